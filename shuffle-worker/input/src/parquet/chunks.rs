//! Gives the Parquet reader the bytes of some column chunks. From S3 they are fetched ahead, in few requests.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use parquet::file::reader::{ChunkReader, Length};

use crate::blob::{Download, MAX_REQUEST_BYTES, OpenBlob};
use crate::{InputError, Result};

const PAGE_HEADER_BYTES: usize = 4096;
/// Reading so much that is not wanted takes less time than another request.
const MAX_GAP_BYTES: u64 = 512 << 10;
const MIN_PIECE_BYTES: u64 = 64 << 10;

#[derive(Clone)]
pub(super) struct ColumnChunks(Arc<Shared>);

struct Shared {
    blob: Arc<OpenBlob>,
    /// In the order of the file.
    chunks: Vec<Range<u64>>,
    /// Likewise. There are none for a local file.
    pieces: Mutex<Vec<Piece>>,
    /// Whether the chunks are too large to be held whole, so that each has only its current piece and the next.
    is_streamed: bool,
    /// The last error of a read. The Parquet reader keeps only the text of an error, so it is recorded here.
    failure: Mutex<Option<InputError>>,
}

/// What one request reads.
struct Piece {
    range: Range<u64>,
    /// Whether it goes on with the chunk of the piece before it.
    continues: bool,
    download: Option<Download>,
}

impl ColumnChunks {
    /// Begins to fetch `chunks`, of which it holds about `budget` bytes at most.
    pub(super) fn new(blob: &Arc<OpenBlob>, mut chunks: Vec<Range<u64>>, budget: u64) -> Self {
        chunks.retain(|chunk| !chunk.is_empty() && chunk.end <= blob.blob.size);
        chunks.sort_by_key(|chunk| chunk.start);
        let wanted: u64 = chunks.iter().map(|chunk| chunk.end - chunk.start).sum();
        let is_streamed = wanted > budget;
        let mut pieces = if blob.is_local() {
            Vec::new()
        } else if is_streamed {
            // Each column is consumed at a rate that follows its size.
            let share = |chunk: &Range<u64>| (chunk.end - chunk.start) as f64 / wanted as f64 * budget as f64 / 2.0;
            let piece_bytes = |chunk: &Range<u64>| (share(chunk) as u64).clamp(MIN_PIECE_BYTES, MAX_REQUEST_BYTES);
            chunks.iter().flat_map(|chunk| cut(chunk.clone(), piece_bytes(chunk))).collect()
        } else {
            coalesce(&chunks, budget - wanted).into_iter().flat_map(|range| cut(range, MAX_REQUEST_BYTES)).collect()
        };
        for piece in pieces.iter_mut().filter(|piece: &&mut Piece| !(is_streamed && piece.continues)) {
            piece.download = Some(blob.download(piece.range.clone()));
        }
        let blob = Arc::clone(blob);
        Self(Arc::new(Shared { blob, chunks, pieces: Mutex::new(pieces), is_streamed, failure: Mutex::default() }))
    }

    /// Whether reading a chunk again would fetch it again.
    pub(super) fn is_streamed(&self) -> bool {
        self.0.is_streamed
    }

    pub(super) fn root_cause(&self, error: impl Into<InputError>) -> InputError {
        self.0.failure.lock().take().unwrap_or_else(|| error.into())
    }

    fn chunk_end(&self, offset: u64) -> u64 {
        let chunk = self.0.chunks.get(self.0.chunks.partition_point(|chunk| chunk.end <= offset));
        chunk.filter(|chunk| chunk.contains(&offset)).map_or(self.len(), |chunk| chunk.end)
    }

    /// With `moves_on`, the column will not read what lies before `range` again.
    fn read(&self, range: Range<u64>, moves_on: bool) -> io::Result<Bytes> {
        let read = self.read_pieces(range, moves_on);
        Ok(read.inspect_err(|error| *self.0.failure.lock() = Some(error.clone()))?)
    }

    fn read_pieces(&self, range: Range<u64>, moves_on: bool) -> Result<Bytes> {
        let Shared { blob, is_streamed, .. } = &*self.0;
        let mut pieces = self.0.pieces.lock();
        let first = pieces.partition_point(|piece| piece.range.end <= range.start);
        let end = pieces.partition_point(|piece| piece.range.start < range.end).max(first);
        let is_covered = pieces.get(first).is_some_and(|piece| piece.range.start <= range.start)
            && end > first
            && pieces[first..end].is_sorted_by(|a, b| a.range.end == b.range.start)
            && pieces[end - 1].range.end >= range.end;
        if !is_covered {
            return blob.read(range);
        }
        if *is_streamed && moves_on {
            let passed = (1..=first).rev().take_while(|at| pieces[*at].continues).count();
            pieces[first - passed..first].iter_mut().for_each(|piece| piece.download = None);
        }
        let ahead = usize::from(pieces.get(end).is_some_and(|next| next.continues));
        for piece in &mut pieces[first..end + ahead] {
            piece.download.get_or_insert_with(|| blob.download(piece.range.clone()));
        }
        let mut parts = Vec::new();
        for Piece { range: own, download, .. } in &mut pieces[first..end] {
            let bytes = download.as_mut().map(Download::wait).transpose()?.unwrap_or_default();
            let within = |offset: u64| (offset.clamp(own.start, own.end) - own.start) as usize;
            parts.push(bytes.slice(within(range.start)..within(range.end)));
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { parts.concat().into() })
    }
}

fn cut(range: Range<u64>, piece_bytes: u64) -> impl Iterator<Item = Piece> {
    let Range { start, end } = range;
    let piece = move |at: u64| Piece { range: at..end.min(at + piece_bytes), continues: at > start, download: None };
    range.step_by(piece_bytes as usize).map(piece)
}

/// Joins neighbours, at the cost of at most `spare` bytes that are not wanted.
fn coalesce(chunks: &[Range<u64>], mut spare: u64) -> Vec<Range<u64>> {
    let mut joined: Vec<Range<u64>> = Vec::new();
    for chunk in chunks {
        match joined.last_mut() {
            Some(last) if chunk.start.saturating_sub(last.end) <= spare.min(MAX_GAP_BYTES) => {
                spare -= chunk.start.saturating_sub(last.end);
                last.end = last.end.max(chunk.end);
            }
            _ => joined.push(chunk.clone()),
        }
    }
    joined
}

impl Length for ColumnChunks {
    fn len(&self) -> u64 {
        self.0.blob.blob.size
    }
}

/// Reads what has no known length, such as a page's header.
pub(super) struct Cursor {
    chunks: ColumnChunks,
    start: u64,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self { chunks, start } = self;
        let end = start.saturating_add(buffer.len() as u64).min(chunks.chunk_end(*start));
        let bytes = chunks.read(*start..end, false)?;
        buffer[..bytes.len()].copy_from_slice(&bytes);
        *start = end;
        Ok(bytes.len())
    }
}

impl ChunkReader for ColumnChunks {
    type T = io::BufReader<Cursor>;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Self::T> {
        Ok(io::BufReader::with_capacity(PAGE_HEADER_BYTES, Cursor { chunks: self.clone(), start }))
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        Ok(self.read(start..start.saturating_add(length as u64), true)?)
    }
}
