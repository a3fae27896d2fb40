//! What the user is told of a run: on the terminal, as JSON, and as a page.

mod advice;
mod page;
mod report;
mod serve;
mod terminal;
mod words;

pub use report::{JobInfo, Report, State};
pub use serve::PageServer;
pub use terminal::{LogWriter, ProgressDisplay};
pub use words::count;
