//! Reads files as a job does, and shows the rows as text.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{Field, Schema};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use parquet::arrow::ArrowWriter;
use parquet::file::properties::WriterProperties;
use shuffle_core::{Buckets, Location};
use shuffle_input::{Format, InputSpec, InputTable, Options, ScanSpec, Splitting, Tally};
use shuffle_s3::{S3Buckets, S3Settings};

#[derive(Debug, PartialEq)]
pub(crate) struct Read {
    pub(crate) schema: String,
    names: Vec<String>,
    pub(crate) rows: Vec<String>,
    pub(crate) tasks: usize,
    /// All that the user is warned of.
    pub(crate) warnings: String,
}

/// Writes the files, and reads `path` below them as a table. `meanwhile` runs between listing and reading.
pub(crate) fn read_with(
    files: &[(&str, &[u8])],
    path: &str,
    adjust: impl FnOnce(&mut InputSpec),
    meanwhile: impl FnOnce(&std::path::Path),
) -> Result<Read, String> {
    let (directory, runtime) = (tempfile::TempDir::new().unwrap(), tokio::runtime::Runtime::new().unwrap());
    let _context = runtime.enter();
    for (name, content) in files {
        let path = directory.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).and_then(|()| std::fs::write(path, content)).unwrap();
    }
    let mut spec = InputSpec {
        zone_of_instants: None,
        has_wildcard: true,
        location: Location::File(directory.path().join(path)),
        format: None,
        schema: None,
        options: Options::default(),
    };
    adjust(&mut spec);
    let buckets: Arc<dyn Buckets> = Arc::new(S3Buckets::new(S3Settings::default()));
    let mut table = InputTable::list(spec, &buckets).map_err(|error| error.to_string())?;
    table.keep_all().map_err(|error| error.to_string())?;
    let tasks: Vec<_> = table.tasks(None, 8, Splitting::Quick).unwrap().collect();
    meanwhile(directory.path());
    let columns: Vec<usize> = (0..table.schema().fields().len()).collect();
    let notes = table.notes(&columns).join("\n");
    let (schema, tally) = (table.schema().clone(), Tally::default());
    let spec = ScanSpec { schema, columns, batch_rows: 1000, row_groups: None, rows: None, buckets, memory: 0, tally };
    let mut rows = Vec::new();
    for splits in &tasks {
        for batch in spec.clone().read(splits.clone()) {
            let (batch, options) =
                (batch.map_err(|error| error.to_string())?, FormatOptions::default().with_null("NULL"));
            let columns: Vec<_> =
                batch.columns().iter().map(|column| ArrayFormatter::try_new(column, &options).unwrap()).collect();
            rows.extend(
                (0..batch.num_rows()).map(|row| {
                    columns.iter().map(|column| column.value(row).to_string()).collect::<Vec<_>>().join("|")
                }),
            );
        }
    }
    let schema: Vec<String> =
        table.schema().fields().iter().map(|field| format!("{} {}", field.name(), field.data_type())).collect();
    let names = table.schema().fields().iter().map(|field| field.name().clone()).collect();
    let warnings = notes + &spec.tally.get().warnings().join("\n");
    Ok(Read { schema: schema.join(", "), names, rows, tasks: tasks.len(), warnings })
}

pub(crate) fn read(files: &[(&str, &[u8])]) -> Result<Read, String> {
    read_with(files, "", |_| (), |_| ())
}

#[track_caller]
pub(crate) fn assert_reads(files: &[(&str, &[u8])], schema: &str, rows: &[&str]) {
    let read = read(files).unwrap();
    assert_eq!((read.schema.as_str(), read.rows), (schema, rows.iter().map(|row| row.to_string()).collect()));
}

#[track_caller]
pub(crate) fn assert_refused(read: Result<Read, String>, causes: &[&str]) {
    let error = read.err().unwrap();
    assert!(causes.iter().all(|cause| error.contains(cause)), "{error}");
}

pub(crate) fn parquet(columns: Vec<(&str, ArrayRef)>) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let properties = WriterProperties::builder().set_max_row_group_row_count(Some(100_000)).build();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(&batch).and_then(|()| writer.into_inner()).unwrap()
}

/// A table and what its manifest says. Each check of it gives it back, for the next.
#[derive(Default)]
pub(crate) struct Case {
    files: Vec<(String, Vec<u8>)>,
    path: &'static str,
    format: Option<Format>,
    schema: Option<Arc<Schema>>,
    options: Options,
}

pub(crate) fn file(name: &str, content: impl AsRef<[u8]>) -> Case {
    Case::default().and(name, content)
}

pub(crate) fn csv(content: impl AsRef<[u8]>) -> Case {
    file("a.csv", content)
}

pub(crate) fn json(content: impl AsRef<[u8]>) -> Case {
    file("a.json", content)
}

impl Case {
    pub(crate) fn and(mut self, name: &str, content: impl AsRef<[u8]>) -> Self {
        self.files.push((name.to_owned(), content.as_ref().to_vec()));
        self
    }

    pub(crate) fn at(self, path: &'static str) -> Self {
        Self { path, ..self }
    }

    pub(crate) fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Such as `id Int64; name Utf8`.
    pub(crate) fn schema(self, columns: &str) -> Self {
        let columns = columns.split("; ").map(|column| column.split_once(' ').unwrap());
        let fields: Vec<Field> = columns.map(|(name, kind)| Field::new(name, kind.parse().unwrap(), true)).collect();
        Self { schema: Some(Arc::new(Schema::new(fields))), ..self }
    }

    pub(crate) fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    pub(crate) fn read(&self) -> Result<Read, String> {
        let files: Vec<(&str, &[u8])> = self.files.iter().map(|(name, bytes)| (name.as_str(), &bytes[..])).collect();
        let adjust = |spec: &mut InputSpec| {
            (spec.format, spec.schema, spec.options) = (self.format, self.schema.clone(), self.options.clone());
        };
        read_with(&files, self.path, adjust, |_| ())
    }

    /// `table` has the columns' names and then each row, with a slash between them. There must be no warning.
    #[track_caller]
    pub(crate) fn gives(self, table: &str) -> Self {
        self.warns(table, "")
    }

    #[track_caller]
    pub(crate) fn warns(self, table: &str, warning: &str) -> Self {
        let read = self.read().unwrap();
        assert_eq!([vec![read.names.join("|")], read.rows].concat().join(" / "), table);
        let is_as_expected =
            if warning.is_empty() { read.warnings.is_empty() } else { read.warnings.contains(warning) };
        assert!(is_as_expected, "the warnings are {:?}", read.warnings);
        self
    }

    #[track_caller]
    pub(crate) fn fails(self, cause: &str) -> Self {
        assert_refused(self.read(), &[cause]);
        self
    }
}
