//! The form in which a file's text is decoded, whatever form its writer had it in.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::basic::Encoding;
use parquet::file::metadata::ColumnChunkMetaData;

use super::Reader;

/// A value that is not in a dictionary takes four bytes for its length alone.
const MAX_BYTES_PER_CODE: i64 = 3;

pub(super) fn dictionary_of_text() -> DataType {
    DataType::Dictionary(Box::new(DataType::Int32), Box::new(DataType::Utf8))
}

/// The same footer, by which the reader's text is decoded as plain strings. With `keeps_dictionaries`, text that all of
/// `groups` store as a dictionary stays one, so that a filter tests each value once and the dropped rows are not copied.
pub(super) fn for_reading(
    footer: ArrowReaderMetadata,
    reader: &Reader,
    groups: &[usize],
    keeps_dictionaries: bool,
) -> ArrowReaderMetadata {
    let mut fields = footer.schema().fields().to_vec();
    let leaves = footer.parquet_schema();
    for leaf in 0..leaves.num_columns() {
        let root = leaves.get_column_root_idx(leaf);
        let Some(at) = reader.columns.iter().position(|column| *column == Some(root)) else { continue };
        if *reader.schema.field(at).data_type() != DataType::Utf8 || !fields[root].data_type().is_string() {
            continue;
        }
        let chunk = |group: &usize| footer.metadata().row_group(*group).column(leaf);
        let stays = keeps_dictionaries && groups.iter().map(chunk).all(is_dictionary);
        let form = if stays { dictionary_of_text() } else { DataType::Utf8 };
        fields[root] = Arc::new(Field::clone(&fields[root]).with_data_type(form));
    }
    if fields[..] == footer.schema().fields()[..] {
        return footer;
    }
    let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
    ArrowReaderMetadata::try_new(Arc::clone(footer.metadata()), options).unwrap_or(footer)
}

/// A wrong guess costs only time.
fn is_dictionary(chunk: &ColumnChunkMetaData) -> bool {
    chunk.encodings().any(|encoding| matches!(encoding, Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY))
        && chunk.uncompressed_size() / MAX_BYTES_PER_CODE < chunk.num_values()
}
