use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};

use shuffle_blocks::ScratchCodec;
use tempfile::NamedTempFile;

const MARKER: &[u8] = b"a secret row;";

/// The bytes on the disk after `content` was written in pieces of `piece_bytes`.
fn stored(codec: &ScratchCodec, content: &[u8], piece_bytes: usize) -> Vec<u8> {
    let file = NamedTempFile::new().unwrap();
    let mut writer = codec.writer(file.reopen().unwrap());
    for piece in content.chunks(piece_bytes) {
        writer.write_all(piece).unwrap();
    }
    writer.finish().unwrap();
    fs::read(file.path()).unwrap()
}

fn read(codec: &ScratchCodec, stored: &[u8]) -> io::Result<Vec<u8>> {
    let file = NamedTempFile::new().unwrap();
    fs::write(file.path(), stored).unwrap();
    let mut content = Vec::new();
    codec.reader(File::open(file.path()).unwrap()).read_to_end(&mut content)?;
    Ok(content)
}

#[test]
fn only_a_key_changes_the_bytes_and_joined_files_read_as_one() {
    let first = MARKER.repeat(50_000);
    let second = b"the second file";
    for key in [None, Some(&[3; 32])] {
        let codec = ScratchCodec::new(key).unwrap();
        for piece_bytes in [1000, first.len()] {
            let joined = [stored(&codec, &first, piece_bytes), stored(&codec, &[], 1), stored(&codec, second, 1)];
            let joined = joined.concat();
            let content = [&first[..], second].concat();
            assert!(read(&codec, &joined).unwrap() == content);
            match key {
                Some(_) => assert!(!joined.windows(MARKER.len()).any(|bytes| bytes == MARKER)),
                None => assert!(joined == content),
            }
        }
    }
}

#[test]
fn a_flipped_bit_a_cut_frame_or_another_key_is_an_error() {
    let codec = ScratchCodec::new(Some(&[3; 32])).unwrap();
    let whole = stored(&codec, MARKER, 100);
    for at in 1..whole.len() {
        let mut flipped = whole.clone();
        flipped[at] ^= 1 << (at % 8);
        for damaged in [&flipped[..], &whole[..at]] {
            assert_eq!(read(&codec, damaged).unwrap_err().kind(), ErrorKind::InvalidData, "byte {at}");
        }
    }
    assert!(read(&ScratchCodec::new(Some(&[4; 32])).unwrap(), &whole).is_err());
}
