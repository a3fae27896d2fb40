//! Decides which requests fetch a list of blocks. It does no I/O.
//!
//! Blocks are cut into pieces, and consecutive pieces form a round. A round makes one request of each location that
//! it needs, so small blocks share requests although they are consumed in an order that ignores their locations.

use std::collections::HashMap;
use std::iter::Peekable;

use shuffle_core::{Block, BlockLocation, Extent, MAX_FETCH_BYTES, MAX_FETCH_EXTENTS};

/// The budget is cut into this many rounds: one being decoded, and the others on their way.
const ROUNDS_IN_BUDGET: usize = 5;
/// Each request to S3 is slow and is paid for, so a budget that gives smaller rounds than this is cut only in two.
const MIN_S3_ROUND_BYTES: usize = 1 << 20;
/// Larger requests are no faster, and fall out of the CPU's cache.
const MAX_REQUEST_BYTES: u64 = 2 << 20;
/// A piece of this size is worth a request of its own, so a round does not grow past one request's size to take it in.
const LARGE_PIECE_BYTES: u64 = 256 << 10;

const _: () = assert!(MAX_REQUEST_BYTES <= MAX_FETCH_BYTES as u64);

/// A block, or a part of one that is too large for one request.
pub(super) struct Piece {
    pub(super) block: Block,
    pub(super) extent: Extent,
    /// Its place in the order in which pieces are consumed.
    pub(super) position: usize,
}

/// The pieces of a round that have one location. It is never empty.
pub(super) struct Request {
    pub(super) location: BlockLocation,
    pub(super) pieces: Vec<Piece>,
    pub(super) bytes: u64,
}

/// How a budget is spent.
#[derive(Clone, Copy)]
pub(super) struct Rounds {
    /// The most that one round asks for.
    bytes: u64,
    /// How many may be on their way.
    pub(super) at_once: usize,
}

impl Rounds {
    pub(super) fn within(budget: usize, blocks: &[Block]) -> Self {
        let is_on_s3 = blocks.iter().any(|block| block.location == BlockLocation::ObjectStore);
        let total: u64 = blocks.iter().map(|block| block.extent.length).sum();
        let (parts, at_once) = if !is_on_s3 || budget / ROUNDS_IN_BUDGET >= MIN_S3_ROUND_BYTES {
            (ROUNDS_IN_BUDGET, ROUNDS_IN_BUDGET - 1)
        } else if total <= budget as u64 {
            (1, ROUNDS_IN_BUDGET)
        } else {
            (2, 2)
        };
        Self { bytes: (budget / parts).max(1) as u64, at_once }
    }

    /// The rounds that fetch `blocks` in order.
    pub(super) fn plan(self, blocks: Vec<Block>) -> impl Iterator<Item = Vec<Request>> {
        let limits = Limits { round_bytes: self.bytes, request_bytes: self.bytes.min(MAX_REQUEST_BYTES) };
        let extents = blocks.into_iter().flat_map(move |block| cut(block, limits.request_bytes));
        let mut pieces =
            extents.enumerate().map(|(position, (block, extent))| Piece { block, extent, position }).peekable();
        std::iter::from_fn(move || {
            pieces.peek()?;
            Some(next_round(&mut pieces, limits))
        })
    }
}

#[derive(Clone, Copy)]
struct Limits {
    round_bytes: u64,
    request_bytes: u64,
}

fn cut(block: Block, piece_bytes: u64) -> impl Iterator<Item = (Block, Extent)> {
    let end = block.extent.offset + block.extent.length;
    (block.extent.offset..end)
        .step_by(piece_bytes as usize)
        .map(move |offset| (block, Extent { offset, length: piece_bytes.min(end - offset), ..block.extent }))
}

/// Takes pieces until the next would overfill the round or its own request. The first always fits.
fn next_round(pieces: &mut Peekable<impl Iterator<Item = Piece>>, limits: Limits) -> Vec<Request> {
    let mut requests: Vec<Request> = Vec::new();
    let mut request_of_location = HashMap::new();
    let mut round_bytes = 0;
    while let Some(next) = pieces.peek() {
        let location = next.block.location;
        let length = next.extent.length;
        let max_round_bytes = if length < LARGE_PIECE_BYTES { limits.round_bytes } else { limits.request_bytes };
        if round_bytes + length > max_round_bytes {
            break;
        }
        let index = *request_of_location.entry(location).or_insert(requests.len());
        if index == requests.len() {
            requests.push(Request { location, pieces: Vec::new(), bytes: 0 });
        }
        let request = &mut requests[index];
        if request.pieces.len() == MAX_FETCH_EXTENTS || request.bytes + length > limits.request_bytes {
            break;
        }
        request.pieces.extend(pieces.next());
        request.bytes += length;
        round_bytes += length;
    }
    requests
}
