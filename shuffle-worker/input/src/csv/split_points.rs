//! Where a CSV file may be split. A line end within quotes looks like any other, so only reading from the start tells.

use std::io::{BufRead, BufReader, Read};

use super::quotes::{Quotes, Quoting};
use crate::Result;

/// The first start of a record after each multiple of `step` bytes.
pub(crate) fn record_starts(bytes: impl Read, delimiter: u8, quoting: Quoting, step: u64) -> Result<Vec<u64>> {
    let mut bytes = BufReader::with_capacity(256 << 10, bytes);
    let mut quotes = Quotes::new(quoting, delimiter);
    let mut starts = Vec::new();
    let mut wanted = step;
    loop {
        let chunk = bytes.fill_buf()?;
        if chunk.is_empty() {
            return Ok(starts);
        }
        let too_soon = wanted.saturating_sub(quotes.offset).min(chunk.len() as u64) as usize;
        let line = memchr::memchr(b'\n', &chunk[too_soon..]).map(|end| too_soon + end + 1);
        let length = line.unwrap_or(chunk.len());
        quotes.follow(&chunk[..length]);
        // Stray quotes are reported by the task that reads them.
        quotes.strays.clear();
        bytes.consume(length);
        if line.is_some() && !quotes.is_open() {
            starts.push(quotes.offset);
            wanted = quotes.offset + step;
        }
    }
}
