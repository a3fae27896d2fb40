//! Keeps files on scratch disks that are not shuffle files, such as broadcasts and results, out of plain text.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Read, Write};

use shuffle_core::Compression;

use crate::frame::{FRAME_BYTES, HEADER_BYTES, frame_length};
use crate::{Damage, FrameCodec, Key, Result};

/// A sealed frame is this long at most: its content, its header, and the cipher's tag and nonce.
const MAX_SEALED_BYTES: usize = FRAME_BYTES + 128;

/// Encrypts any bytes on their way to a scratch file, and decrypts them on their way back.
///
/// Without a key the bytes pass through unchanged. With a key they are sealed in frames, each of which stands alone,
/// so two files that are joined end to end read as one.
#[derive(Clone)]
pub struct ScratchCodec {
    frames: Option<FrameCodec>,
}

impl ScratchCodec {
    /// Encrypts with the run's key, if it has one.
    pub fn new(key: Option<&Key>) -> Result<Self> {
        let frames = match key {
            Some(key) => Some(FrameCodec::new(Compression::None, Some(key))?),
            None => None,
        };
        Ok(Self { frames })
    }

    /// Writes from the file's current position. Call [`ScratchWriter::finish`] to learn of the last error.
    pub fn writer(&self, file: File) -> ScratchWriter {
        let sealer = Sealer { file, codec: self.frames.clone(), frame: Vec::new() };
        ScratchWriter(BufWriter::with_capacity(FRAME_BYTES, sealer))
    }

    /// Reads from the file's current position. Damage gives an error of the kind [`ErrorKind::InvalidData`].
    pub fn reader(&self, file: File) -> ScratchReader {
        let file = BufReader::new(file);
        ScratchReader { file, codec: self.frames.clone(), frame: Vec::new(), content: Vec::new(), consumed: 0 }
    }
}

/// A buffered writer of one scratch file.
pub struct ScratchWriter(BufWriter<Sealer>);

impl ScratchWriter {
    /// Writes what is buffered, and returns the file with its position at the end.
    pub fn finish(self) -> io::Result<File> {
        let sealer = self.0.into_inner().map_err(io::IntoInnerError::into_error)?;
        Ok(sealer.file)
    }
}

impl Write for ScratchWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Turns each write into one frame, if there is a key.
struct Sealer {
    file: File,
    codec: Option<FrameCodec>,
    frame: Vec<u8>,
}

impl Write for Sealer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some(codec) = &self.codec else { return self.file.write(bytes) };
        let content = &bytes[..bytes.len().min(FRAME_BYTES)];
        self.frame.clear();
        codec.seal(content, &mut self.frame).map_err(io::Error::other)?;
        self.file.write_all(&self.frame)?;
        Ok(content.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// A buffered reader of one scratch file.
pub struct ScratchReader {
    file: BufReader<File>,
    codec: Option<FrameCodec>,
    /// The last frame as it was stored. It is kept for its allocation.
    frame: Vec<u8>,
    /// The decrypted content of the last frame.
    content: Vec<u8>,
    /// How much of `content` has been read.
    consumed: usize,
}

impl BufRead for ScratchReader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let Some(codec) = &self.codec else { return self.file.fill_buf() };
        while self.consumed == self.content.len() && !self.file.fill_buf()?.is_empty() {
            read_frame(&mut self.file, &mut self.frame)?;
            let (content, _) = codec.open(&self.frame).map_err(damaged)?;
            self.content = content.into_owned();
            self.consumed = 0;
        }
        Ok(&self.content[self.consumed..])
    }

    fn consume(&mut self, bytes: usize) {
        match self.codec {
            Some(_) => self.consumed += bytes,
            None => self.file.consume(bytes),
        }
    }
}

impl Read for ScratchReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.codec.is_none() {
            return self.file.read(out);
        }
        let length = self.fill_buf()?.read(out)?;
        self.consume(length);
        Ok(length)
    }
}

/// Replaces the content of `frame` with the next frame of `file`.
fn read_frame(file: &mut impl Read, frame: &mut Vec<u8>) -> io::Result<()> {
    // Readers such as Arrow's take `UnexpectedEof` for the end of their stream, so it must not reach them.
    let mut read_exact = |out: &mut [u8]| match file.read_exact(out) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(damaged(Damage("a frame is cut short".into()))),
        result => result,
    };
    frame.resize(HEADER_BYTES, 0);
    read_exact(frame)?;
    match frame_length(frame) {
        Some(length) if length <= MAX_SEALED_BYTES => frame.resize(length, 0),
        _ => return Err(damaged(Damage("a frame is too large".into()))),
    }
    read_exact(&mut frame[HEADER_BYTES..])
}

fn damaged(damage: Damage) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, format!("a scratch file is damaged: {damage}"))
}
