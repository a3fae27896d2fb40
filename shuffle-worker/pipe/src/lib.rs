//! Streams rows through a user's program: a mapper or a reducer, in any language.
//!
//! The program and all that it starts end with the stream, and with the executor.

mod decode;
mod encode;
mod program;
mod reaper;

pub use program::{Format, PipeCommand};
pub use reaper::{Reaper, reap};
