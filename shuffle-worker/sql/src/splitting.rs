//! Splits texts at one ASCII character, in a single pass with no branch for each piece.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, ListArray, StringArray};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::error::Result;
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature};

/// The texts and the character, if a call is of that form.
pub(super) fn by_one_byte(arguments: &[ColumnarValue]) -> Option<(&StringArray, u8)> {
    let [ColumnarValue::Array(texts), ColumnarValue::Scalar(delimiter)] = arguments else { return None };
    let [byte] = delimiter.try_as_str()??.as_bytes() else { return None };
    Some((texts.as_string_opt()?, *byte))
}

/// The empty text gives one empty piece if `keeps_empty`, and otherwise none.
pub(super) fn split(texts: &StringArray, delimiter: u8, keeps_empty: bool) -> Result<ArrayRef> {
    let offsets = texts.value_offsets();
    let all = &texts.value_data()[offsets[0] as usize..offsets[texts.len()] as usize];
    // Counted in bytes, which vectorises well.
    let in_chunk = |chunk: &[u8]| usize::from(chunk.iter().map(|byte| u8::from(*byte == delimiter)).sum::<u8>());
    let delimiters: usize = all.chunks(128).map(in_chunk).sum();
    let (mut content, mut ends) = (vec![0; all.len() + 1], vec![0; delimiters + texts.len() + 2]);
    let (mut length, mut pieces, mut list_ends) = (0, 0, vec![0]);
    for text in texts {
        if let Some(text) = text.filter(|text| keeps_empty || !text.is_empty()) {
            for &byte in text.as_bytes() {
                content[length] = byte;
                ends[pieces + 1] = length as i32;
                pieces += usize::from(byte == delimiter);
                length += usize::from(byte != delimiter);
            }
            pieces += 1;
            ends[pieces] = length as i32;
        }
        list_ends.push(pieces as i32);
    }
    content.truncate(length);
    ends.truncate(pieces + 1);
    let pieces = Arc::new(StringArray::try_new(OffsetBuffer::new(ends.into()), content.into(), None)?);
    let item = Arc::new(Field::new_list_field(DataType::Utf8, true));
    Ok(Arc::new(ListArray::try_new(item, OffsetBuffer::new(list_ends.into()), pieces, texts.nulls().cloned())?))
}

/// DataFusion's `string_to_array`, with that shortcut.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct StringToArray(pub(crate) Arc<ScalarUDF>);

impl ScalarUDFImpl for StringToArray {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn aliases(&self) -> &[String] {
        self.0.aliases()
    }

    fn signature(&self) -> &Signature {
        self.0.signature()
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        self.0.return_type(arguments)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        match by_one_byte(&call.args) {
            Some((texts, delimiter)) => split(texts, delimiter, false).map(ColumnarValue::Array),
            None => self.0.invoke_with_args(call),
        }
    }
}
