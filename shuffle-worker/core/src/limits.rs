//! Bounds that several crates enforce. They lie above anything a real job brings.

/// The most reduce partitions of one shuffle, and the most tasks of one stage.
pub const MAX_PARTITIONS: u32 = 100_000;

/// The most bytes that one request for blocks may ask for.
pub const MAX_FETCH_BYTES: usize = 8 << 20;

/// The most extents in one request for blocks.
pub const MAX_FETCH_EXTENTS: usize = 1024;

/// The longest record of a text, CSV or JSON input, or of a pipe's output.
pub const MAX_ROW_BYTES: usize = 256 << 20;
