//! Bounds that several crates enforce. They lie above anything a real job brings.

/// The most reduce partitions of one shuffle, and the most tasks of one stage.
pub const MAX_PARTITIONS: u32 = 100_000;

/// The largest single row, whether a line of an input, a line from a pipe, or a row in a shuffle.
pub const MAX_ROW_BYTES: usize = 256 << 20;
