//! Finds where each top-level object ends, without parsing it.

use std::io::{BufRead, BufReader};

use shuffle_core::MAX_ROW_BYTES;

use crate::stream::Text;
use crate::text::too_long;
use crate::{InputError, Result, simd};

/// The floats that JSON has no number for, as Spark and Python name them.
pub(super) const FLOAT_NAMES: [&str; 3] = ["NaN", "Infinity", "-Infinity"];

pub(super) struct Records {
    text: BufReader<Text>,
    pub(super) line: u64,
    pub(super) open_arrays: usize,
}

impl Records {
    pub(super) fn new(text: Text) -> Self {
        Self { text: BufReader::with_capacity(64 << 10, text), line: 1, open_arrays: 0 }
    }

    /// Appends the next object to `out`, and returns the line where it begins.
    pub(super) fn next(&mut self, out: &mut Vec<u8>) -> Result<Option<u64>> {
        loop {
            match self.text.fill_buf()?.first() {
                None if self.open_arrays == 0 => return Ok(None),
                None => return Err(InputError::new("the text ends within an array").at_line(self.line)),
                Some(b'{') => break,
                Some(b'\n') => self.line += 1,
                Some(b'[') if self.open_arrays == 0 => self.open_arrays = 1,
                Some(b']') if self.open_arrays == 1 => self.open_arrays = 0,
                Some(b',' | b' ' | b'\t' | b'\r') => {}
                Some(_) => {
                    let found = String::from_utf8_lossy(self.text.buffer())
                        .lines()
                        .next()
                        .unwrap_or("")
                        .chars()
                        .take(60)
                        .collect::<String>();
                    return Err(
                        InputError::new(format!("expected a JSON object, and found {found:?}")).at_line(self.line)
                    );
                }
            }
            self.text.consume(1);
        }
        let first_line = self.line;
        if let Some((length, lines)) = plain_object(self.text.buffer()) {
            out.extend_from_slice(&self.text.buffer()[..length]);
            self.text.consume(length);
            self.line += lines;
            return Ok(Some(first_line));
        }
        let start = out.len();
        let mut depth = 0usize;
        let mut in_string = false;
        let mut escaped = false;
        let mut bare_words = Vec::new();
        loop {
            let chunk = self.text.fill_buf()?;
            if chunk.is_empty() {
                return Err(InputError::new("an object is begun and never ended").at_line(first_line));
            }
            let end = chunk.iter().zip(out.len()..).position(|(byte, at)| {
                match byte {
                    _ if escaped => escaped = false,
                    b'\\' => escaped = in_string,
                    b'"' => in_string = !in_string,
                    b'\n' => self.line += 1,
                    b'{' if !in_string => depth += 1,
                    b'}' if !in_string => depth -= 1,
                    b'N' | b'I' if !in_string => bare_words.push(at),
                    _ => {}
                }
                depth == 0
            });
            let length = end.map_or(chunk.len(), |end| end + 1);
            out.extend_from_slice(&chunk[..length]);
            self.text.consume(length);
            if out.len() - start > MAX_ROW_BYTES {
                return Err(too_long(first_line));
            }
            if end.is_some() {
                break;
            }
        }
        quote_float_names(out, &bare_words);
        Ok(Some(first_line))
    }
}

/// The length of the object that `text` begins with, and the line ends in it. `None` if it has a bare word such as NaN,
/// or if the text does not go on well beyond it.
fn plain_object(text: &[u8]) -> Option<(usize, u64)> {
    let (mut depth, mut lines) = (0usize, 0);
    // What one block leaves to the next: all bits if it ends within a string, and the lowest if it ends in an escape.
    let (mut open_string, mut open_escape) = (0u64, 0u64);
    for (block, offset) in text.as_chunks().0.iter().zip((0..).step_by(simd::BLOCK_BYTES)) {
        let backslashes = simd::mask(block, *b"\\");
        let mut escaped = std::mem::take(&mut open_escape);
        for at in simd::positions(backslashes) {
            let is_escape = !escaped >> at & 1;
            escaped |= is_escape << at << 1;
            open_escape = is_escape << at >> (simd::BLOCK_BYTES - 1);
        }
        // Each bit becomes the parity of the quotes up to it.
        let quotes = simd::mask(block, *b"\"") & !escaped;
        let in_string = [1, 2, 4, 8, 16, 32].iter().fold(quotes, |parity, by| parity ^ parity << by) ^ open_string;
        open_string = 0u64.wrapping_sub(in_string >> (simd::BLOCK_BYTES - 1));
        let line_ends = simd::mask(block, *b"\n");
        for at in simd::positions((simd::mask(block, *b"{}NI") | backslashes) & !in_string | line_ends) {
            match block[at] {
                b'{' => depth += 1,
                b'}' if depth == 1 => return Some((offset + at + 1, lines)),
                b'}' => depth -= 1,
                b'\n' => lines += 1,
                _ => return None,
            }
        }
    }
    None
}

/// Puts quotes around NaN and the infinities, which Python writes bare. Each of `words` is where one may begin, after
/// its sign.
fn quote_float_names(text: &mut Vec<u8>, words: &[usize]) {
    let Some(first) = words.first() else { return };
    let base = first - 1;
    let tail = text.split_off(base);
    let mut copied = 0;
    for word in words.iter().map(|word| word - base) {
        let start = word - usize::from(tail[word - 1] == b'-');
        if let Some(name) = FLOAT_NAMES.iter().find(|name| tail[start..].starts_with(name.as_bytes()))
            && start >= copied
        {
            text.extend([&tail[copied..start], b"\"", name.as_bytes(), b"\""].concat());
            copied = start + name.len();
        }
    }
    text.extend(&tail[copied..]);
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};
    use serde_json::json;

    use super::*;

    #[test]
    fn an_object_ends_where_it_was_written_to_whatever_its_strings_hold() {
        let mut random = StdRng::seed_from_u64(1);
        for _ in 0..3000 {
            let mut text = || -> String {
                (0..random.random_range(0..70))
                    .map(|_| char::from(b"\\\\\"{}\nNa"[random.random_range(0..8)]))
                    .collect()
            };
            let object = format!("{:#}", json!({text(): {"inner": [text()]}, "last": text()}));
            let lines = object.matches('\n').count() as u64;
            let followed = format!("{object}\n{}", "{\"}".repeat(30));
            assert_eq!(plain_object(followed.as_bytes()), Some((object.len(), lines)), "{object}");
        }
    }
}
