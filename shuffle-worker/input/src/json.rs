//! JSON: objects one after another, or in one array.
//!
//! Arrow's decoder is not used. It misreads surrogate pairs, matches keys only in their exact case, cuts 1.5 to fit an
//! integer, and cannot give an object as text.

mod decode;
mod infer;
mod plain;
mod raw;
mod records;

use arrow::array::{RecordBatch, new_null_array};
use arrow::datatypes::{Fields, SchemaRef};

use self::decode::{Decoder, OtherKeys};
pub(crate) use self::infer::{NULL_MARKER, infer, is_too_deep, widen};
use self::records::Records;
use crate::convert::{Conversion, Typing};
use crate::number::DecimalMark;
use crate::stream::{Text, not_utf8};
use crate::{BATCH_BYTES, Batches, Result, Tally, assemble, batches};

pub(crate) struct Reader {
    /// All the keys that a record is expected to have.
    pub(crate) known: Fields,
    pub(crate) schema: SchemaRef,
    /// For each column of `schema`, its index in `known`.
    pub(crate) keys: Vec<usize>,
    pub(crate) typing: Typing,
    /// Whether the query asks for whatever columns there are, so that a key which is not known would be lost.
    pub(crate) wants_all_keys: bool,
    pub(crate) tally: Tally,
}

impl Reader {
    pub(crate) fn read(self, text: Text, batch_rows: usize) -> Batches {
        let mut records = Records::new(text);
        let mut bytes = Vec::new();
        batches(move || {
            bytes.clear();
            let mut ends = vec![0];
            let mut lines = Vec::new();
            while lines.len() < batch_rows
                && bytes.len() < BATCH_BYTES
                && let Some(line) = records.next(&mut bytes)?
            {
                ends.push(bytes.len());
                lines.push(line);
            }
            if lines.is_empty() {
                return Ok(None);
            }
            let line_at = |offset: usize| lines[ends.partition_point(|end| *end <= offset) - 1];
            let text = std::str::from_utf8(&bytes).map_err(|error| not_utf8(line_at(error.valid_up_to())))?;
            // Each begins with a brace, so none begins within a character.
            let objects: Vec<_> = ends.windows(2).map(|ends| Some(&text[ends[0]..ends[1]])).collect();
            self.decode(&objects, &lines).map(Some)
        })
    }

    fn decode(&self, objects: &[Option<&str>], lines: &[u64]) -> Result<RecordBatch> {
        let how = Conversion { mark: DecimalMark::LikelyPoint, typing: self.typing, tally: &self.tally };
        let decoder = Decoder { how };
        let other_keys = match self.typing {
            Typing::Inferred if self.wants_all_keys => OtherKeys::Refuse,
            Typing::Inferred => OtherKeys::Count,
            Typing::Declared | Typing::Recorded => OtherKeys::Ignore,
        };
        let members = decoder.members(objects, &self.known, &self.keys, other_keys, lines)?;
        let mut columns = Vec::new();
        for (values, field) in members.iter().zip(self.schema.fields()) {
            columns.push(if field.is_nullable() && values.iter().all(Option::is_none) {
                new_null_array(field.data_type(), lines.len())
            } else {
                decoder.column(values, field, lines)?
            });
        }
        assemble(&self.schema, columns, lines.len())
    }
}

/// Reads objects whose keys are the columns of `schema`, in any case.
///
/// Other keys are ignored, unless the one column is `line`: then no schema was given, and every row would be NULL.
pub fn read_lines(text: Text, schema: SchemaRef, batch_rows: usize) -> Batches {
    let known = schema.fields().clone();
    let is_unstated = matches!(&known[..], [only] if only.name() == "line");
    let typing = if is_unstated { Typing::Inferred } else { Typing::Declared };
    let keys = (0..known.len()).collect();
    Reader { known, schema, keys, typing, wants_all_keys: true, tally: Tally::default() }.read(text, batch_rows)
}
