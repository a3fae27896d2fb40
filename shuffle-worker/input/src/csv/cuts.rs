//! Where a CSV file may be cut. A line end within quotes looks like any other, so only reading from the start tells.

use std::io::Read;

use super::Dialect;
use crate::Result;

/// The first start of a record after each multiple of `step` bytes.
pub(crate) fn record_starts(mut bytes: impl Read, dialect: &Dialect, quote: u8, step: u64) -> Result<Vec<u64>> {
    let mut starts = Vec::new();
    let mut chunk = vec![0; 256 << 10];
    let (mut offset, mut wanted) = (0u64, step);
    let (mut quoted, mut closed_at, mut last_byte) = (false, None, b'\n');
    loop {
        let length = bytes.read(&mut chunk)?;
        let Some(&last) = chunk[..length].last() else { return Ok(starts) };
        let chunk = &chunk[..length];
        let line_end = if offset + length as u64 > wanted { b'\n' } else { quote };
        for at in memchr::memchr2_iter(quote, line_end, chunk) {
            let position = offset + at as u64;
            let before = at.checked_sub(1).map_or(last_byte, |before| chunk[before]);
            if chunk[at] != quote {
                if !quoted && position >= wanted {
                    starts.push(position + 1);
                    wanted = position + step;
                }
            } else if quoted {
                (quoted, closed_at) = (false, Some(position));
            } else {
                // A quote opens a field, or doubles the one before it. Anywhere else it is just a character.
                let after_mark = position == 3 && before == 0xbf;
                quoted = [dialect.delimiter, b'\n', b'\r'].contains(&before)
                    || after_mark
                    || closed_at == position.checked_sub(1);
            }
        }
        offset += length as u64;
        last_byte = last;
    }
}
