//! Progress on standard error: a bar for each running stage on a terminal, and plain lines otherwise.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressStyle};
use shuffle_core::{Progress, StageId, StageProgress};

use crate::words::count;

/// How often a stage that is still running gets a line.
const PROGRESS_LINE_INTERVAL: Duration = Duration::from_secs(10);

/// The bars are hidden unless standard error is a terminal.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Writes to standard error, above the bars.
pub struct LogWriter;

impl Write for LogWriter {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        BARS.suspend(|| io::stderr().write_all(line)).map(|()| line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Shows a run's progress on standard error.
pub struct ProgressDisplay {
    bars: BTreeMap<StageId, ProgressBar>,
    finished: BTreeSet<StageId>,
    last_progress_line: Instant,
}

impl Default for ProgressDisplay {
    fn default() -> Self {
        Self { bars: BTreeMap::new(), finished: BTreeSet::new(), last_progress_line: Instant::now() }
    }
}

impl ProgressDisplay {
    /// Takes the bars away for good, so that results can be printed.
    pub fn finish(&mut self, progress: &Progress) {
        self.show(progress);
        let _ = BARS.clear();
        BARS.set_draw_target(ProgressDrawTarget::hidden());
    }

    /// Updates the bars, and logs each stage that has finished since the last call.
    pub fn show(&mut self, progress: &Progress) {
        let is_line_due = BARS.is_hidden() && self.last_progress_line.elapsed() > PROGRESS_LINE_INTERVAL;
        for stage in &progress.stages {
            let StageProgress { id, ref name, .. } = *stage;
            let tasks = count(stage.tasks.into(), "task");
            if stage.tasks_done == stage.tasks {
                if let Some(bar) = self.bars.remove(&id) {
                    bar.finish_and_clear();
                }
                if self.finished.insert(id) {
                    tracing::info!("stage {id} ({name}): {tasks} in {:.2} s", stage.seconds);
                }
            } else if is_line_due {
                tracing::info!("stage {id} ({name}): {} of {tasks} done", stage.tasks_done);
            } else if stage.task_attempts > 0 {
                let bar = self.bars.entry(id).or_insert_with(|| bar(stage));
                bar.update(|state| state.set_pos(stage.tasks_done.into()));
            }
        }
        if is_line_due {
            self.last_progress_line = Instant::now();
        }
    }
}

fn bar(stage: &StageProgress) -> ProgressBar {
    let style = ProgressStyle::with_template("stage {prefix} [{bar:30}] {pos}/{len} {elapsed} {wide_msg}");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
    let bar = BARS.add(ProgressBar::new(stage.tasks.into()));
    bar.with_style(style).with_prefix(stage.id.to_string()).with_message(stage.name.clone())
}
