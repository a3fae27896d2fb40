//! What the user is told of a run: on the terminal, as JSON, and as a page.

mod advice;
mod page;
mod report;
mod serve;
mod terminal;
mod words;

pub use report::{About, Report, State};
pub use serve::PageServer;
pub use terminal::{Follower, LogWriter};
pub use words::count;
