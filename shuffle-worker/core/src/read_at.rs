//! Positioned reads of files.

use std::fs::File;
use std::io::{self, ErrorKind};

use rustix::buffer::spare_capacity;
use rustix::io::{pread, retry_on_intr};

/// Reads `length` bytes from `offset`. Unlike the standard library's, it does not zero the memory first.
pub fn read_at(file: &File, offset: u64, length: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(length);
    while bytes.len() < length {
        let at = offset.saturating_add(bytes.len() as u64);
        if retry_on_intr(|| pread(file, spare_capacity(&mut bytes), at))? == 0 {
            return Err(io::Error::new(ErrorKind::UnexpectedEof, "the file is cut short"));
        }
    }
    bytes.truncate(length);
    Ok(bytes)
}
