//! The file that holds a shuffle's map statuses while they are kept only for lineage.
//!
//! It is a series of records, each a 64-bit length, a checksum, and a status in postcard. A damaged size could make a
//! reducer skip a block, so nothing is believed without its checksum. Only the driver that wrote the file reads it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::Path;
use std::sync::Arc;

use shuffle_core::MapStatus;
use twox_hash::XxHash3_64;

pub(super) fn write(path: &Path, statuses: &[Arc<MapStatus>]) -> io::Result<()> {
    let mut file = BufWriter::new(File::create(path)?);
    for status in statuses {
        let record = postcard::to_stdvec(status).map_err(io::Error::other)?;
        file.write_all(&(record.len() as u64).to_le_bytes())?;
        file.write_all(&XxHash3_64::oneshot(&record).to_le_bytes())?;
        file.write_all(&record)?;
    }
    file.flush()
}

pub(super) fn read(path: &Path) -> io::Result<Vec<Arc<MapStatus>>> {
    let mut file = BufReader::new(File::open(path)?);
    let mut statuses = Vec::new();
    let mut record = Vec::new();
    while !file.fill_buf()?.is_empty() {
        let length = read_u64(&mut file)?;
        let checksum = read_u64(&mut file)?;
        record.clear();
        file.by_ref().take(length).read_to_end(&mut record)?;
        if XxHash3_64::oneshot(&record) != checksum {
            return Err(io::Error::other("a record fails its checksum"));
        }
        statuses.push(postcard::from_bytes(&record).map_err(io::Error::other)?);
    }
    Ok(statuses)
}

fn read_u64(file: &mut impl Read) -> io::Result<u64> {
    let mut bytes = [0; size_of::<u64>()];
    file.read_exact(&mut bytes)?;
    Ok(u64::from_le_bytes(bytes))
}

#[cfg(test)]
mod tests {
    use shuffle_core::{AttemptId, BlockSize, MapOutputLayout, StageId};

    use super::*;

    #[test]
    fn statuses_come_back_as_they_were_or_not_at_all() {
        let status = |attempt| {
            let sizes = [BlockSize { bytes: attempt, rows: 1 }, BlockSize { bytes: 900, rows: 30 }];
            Arc::new(MapStatus::new(StageId(1), AttemptId(attempt), MapOutputLayout::Indexed, &sizes, 7, 8))
        };
        let statuses: Vec<_> = (0..3).map(status).collect();
        let file = tempfile::NamedTempFile::new().unwrap();
        write(file.path(), &statuses).unwrap();
        assert_eq!(read(file.path()).unwrap(), statuses);

        let whole = std::fs::read(file.path()).unwrap();
        for at in 0..whole.len() {
            let mut damaged = whole.clone();
            damaged[at] ^= 0x40;
            std::fs::write(file.path(), damaged).unwrap();
            // A last record that claims to be longer than the file is still whole.
            assert!(read(file.path()).ok().is_none_or(|read| read == statuses), "byte {at}");
        }
    }
}
