//! `_SUCCESS`. Its format is stored and must stay readable, so keys are only ever added, and are optional.

use std::collections::BTreeMap;
use std::ops::Not;

use arrow::datatypes::{Schema, SchemaRef};
use arrow::error::ArrowError;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};

/// The file's name.
pub const SUCCESS: &str = "_SUCCESS";

/// The content of `_SUCCESS`: who wrote the result, how, and its files.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Success {
    /// Of this format.
    pub version: u32,
    /// The name of the job that wrote it.
    pub job: String,
    /// That job's namespace.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub namespace: Option<String>,
    /// The id of its run.
    pub run: String,
    /// The values that the run had.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub parameters: BTreeMap<String, String>,
    /// Absent in what releases before 0.4 wrote.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub layout: Option<Layout>,
    /// All parts.
    pub files: Vec<PublishedFile>,
}

/// One part of a result.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PublishedFile {
    /// Its path below the table's directory.
    pub name: String,
    /// How many rows it holds, unless another program wrote it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rows: Option<u64>,
    /// Its length.
    pub bytes: u64,
    /// The partition columns whose value is empty text. Their directories say NULL, as Spark refuses `k=`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub empty_keys: Vec<String>,
    /// In CSV of one column: whether `""` is NULL and a blank line is empty text, and not the other way round.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub quotes_null: bool,
    /// `NAMESPACE/JOB` if another job wrote it, and empty if another program did.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub writer: Option<String>,
    /// Whether it was there before the layout was recorded, and so need not follow that.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub predates_layout: bool,
}

/// How the parts are written.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Layout {
    /// As a manifest names it.
    pub format: String,
    /// Only for CSV.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dialect: Option<CsvDialect>,
    /// The columns that are directories.
    pub partition_by: Vec<String>,
    /// For people. How a type is spelt may change.
    columns: Vec<Column>,
    /// An Arrow IPC stream with no rows, in Base64.
    arrow_schema: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Column {
    name: String,
    r#type: String,
}

/// How CSV is written. The default is the only one so far.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CsvDialect {
    delimiter: char,
    quote: char,
    escape: char,
    header: bool,
}

impl Default for CsvDialect {
    fn default() -> Self {
        Self { delimiter: ',', quote: '"', escape: '"', header: true }
    }
}

impl Layout {
    /// `schema` has the partition columns too.
    pub fn new(format: &str, schema: &Schema, partition_by: Vec<String>) -> Result<Self, ArrowError> {
        let columns = schema.fields().iter();
        let columns = columns.map(|field| Column { name: field.name().clone(), r#type: field.data_type().to_string() });
        Ok(Self {
            format: format.to_owned(),
            dialect: (format == "csv").then(CsvDialect::default),
            partition_by,
            columns: columns.collect(),
            arrow_schema: BASE64_STANDARD.encode(StreamWriter::try_new(Vec::new(), schema)?.into_inner()?),
        })
    }

    /// The columns, if their record is whole.
    pub fn schema(&self) -> Option<SchemaRef> {
        let stream = BASE64_STANDARD.decode(&self.arrow_schema).ok()?;
        Some(StreamReader::try_new(stream.as_slice(), None).ok()?.schema())
    }
}
