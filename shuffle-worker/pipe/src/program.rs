//! Starts a user's program, writes rows to it, reads rows from it, and says why it failed.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};
use std::sync::Arc;
use std::time::Duration;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use arrow::error::ArrowError;
use futures::{Stream, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use shuffle_core::TaskFailure;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::{Child, ChildStderr, ChildStdin, Command};
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

use crate::Reaper;
use crate::decode::{Decoded, decode};
use crate::encode::Encoder;
use crate::reaper::ProcessGroup;

const STDERR_TAIL_BYTES: usize = 1500;
const STDERR_READ_BYTES: usize = 8 << 10;
/// After a bad row, the program gets this long to exit, in case that row was cut short by its death.
const EXIT_TIMEOUT: Duration = Duration::from_millis(200);
/// A process that left the program's group may hold its standard error open.
const STDERR_TIMEOUT: Duration = Duration::from_secs(1);

/// How rows are written to a program and read from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Format {
    /// A line for each row, with tabs between the columns.
    Text,
    /// CSV with commas and no header.
    Csv,
    /// A JSON object for each line.
    Json,
    /// An Arrow IPC stream.
    Arrow,
}

/// A user's program, as one task runs it.
pub struct PipeCommand {
    /// The step's name, for messages.
    pub step: String,
    /// The executable and its arguments.
    pub command: Vec<String>,
    /// The format of the rows, both ways.
    pub format: Format,
    /// The columns that the program is given.
    pub input_schema: SchemaRef,
    /// The columns that it must print.
    pub output_schema: SchemaRef,
    /// The most rows in a batch that is parsed from text.
    pub batch_rows: usize,
    /// Where it runs.
    pub working_dir: PathBuf,
    /// Variables of the executor that the program is not to see.
    pub withheld: Vec<String>,
    /// Each becomes the variable `SHUFFLE_PARAMETER_name`.
    pub parameters: BTreeMap<String, String>,
}

impl PipeCommand {
    /// Starts the program, and returns the rows that it prints. Dropping the stream kills it. An error of `input` comes
    /// out as it is.
    pub fn run<I, E>(
        self,
        input: I,
        broadcast_dir: &Path,
        reaper: &Arc<Reaper>,
    ) -> Result<impl Stream<Item = Result<RecordBatch, E>> + use<I, E>, TaskFailure>
    where
        I: Stream<Item = Result<RecordBatch, E>> + Send + Unpin + 'static,
        E: From<TaskFailure> + Send + 'static,
    {
        let name = format!("the program of step {}", self.step);
        let (stdout, child_stdout) = io::pipe().map_err(|error| TaskFailure::from_io(&name, &error))?;
        let Some((program, arguments)) = self.command.split_first() else {
            return Err(TaskFailure::Permanent(format!("step {} has no command", self.step)));
        };
        let mut command = Command::new(program);
        command.args(arguments).current_dir(&self.working_dir).env("SHUFFLE_BROADCAST_DIR", broadcast_dir);
        command.envs(self.parameters.iter().map(|(name, value)| (format!("SHUFFLE_PARAMETER_{name}"), value)));
        for variable in &self.withheld {
            command.env_remove(variable);
        }
        command.stdin(Stdio::piped()).stdout(child_stdout).stderr(Stdio::piped()).process_group(0).kill_on_drop(true);
        let mut child = command.spawn().map_err(|error| match error.kind() {
            ErrorKind::NotFound | ErrorKind::PermissionDenied => {
                TaskFailure::Permanent(format!("cannot start {program} for step {}: {error}", self.step))
            }
            _ => TaskFailure::from_io(&format!("cannot start {program}"), &error),
        })?;
        // The command holds the writing end of the output, which would keep that from ever ending.
        drop(command);
        let group =
            reaper.watch(child.id().unwrap_or_default()).map_err(|error| TaskFailure::from_io(&name, &error))?;

        let (sender, rows) = mpsc::channel(1);
        let Self { format, output_schema: schema, batch_rows, .. } = self;
        tokio::task::spawn_blocking(move || {
            for batch in decode(format, Box::new(stdout), schema, batch_rows) {
                if sender.blocking_send(batch).is_err() {
                    break;
                }
            }
        });
        let encoder = Encoder::new(format, &self.input_schema);
        let run = RunningProgram {
            input_task: Some(AbortOnDropHandle::new(tokio::spawn(write_input(
                name.clone(),
                child.stdin.take(),
                encoder,
                input,
            )))),
            stderr: Some(AbortOnDropHandle::new(tokio::spawn(read_stderr_tail(child.stderr.take())))),
            name,
            child,
            group: Some(group),
            rows,
            read_all: true,
        };
        Ok(stream::try_unfold(run, |mut run| async { Ok(run.next().await?.map(|batch| (batch, run))) }))
    }
}

struct RunningProgram<E> {
    name: String,
    child: Child,
    /// It is dropped when the program exits, which kills whatever the program left running.
    group: Option<ProcessGroup>,
    input_task: Option<AbortOnDropHandle<Result<bool, E>>>,
    stderr: Option<AbortOnDropHandle<String>>,
    rows: mpsc::Receiver<Decoded>,
    read_all: bool,
}

impl<E: From<TaskFailure>> RunningProgram<E> {
    async fn next(&mut self) -> Result<Option<RecordBatch>, E> {
        let output = loop {
            tokio::select! {
                // What it left running would hold its output open.
                _ = self.child.wait(), if self.group.is_some() => self.group = None,
                result = wait_for_input_task(&mut self.input_task) => self.read_all = result?,
                output = self.rows.recv() => break output,
            }
        };
        let bad_row = match output {
            Some(Ok(batch)) => return Ok(Some(batch)),
            Some(Err(cause)) => Some(cause),
            None => None,
        };
        // A program that dies may leave half a row, and its death is then the cause.
        let status = match bad_row {
            Some(_) => tokio::time::timeout(EXIT_TIMEOUT, self.child.wait()).await.ok(),
            None => Some(self.child.wait().await),
        };
        let status = status.transpose().map_err(|error| TaskFailure::from_io(&self.name, &error))?;
        self.group = None;
        if bad_row.is_none() && self.input_task.is_some() {
            self.read_all = wait_for_input_task(&mut self.input_task).await?;
        }
        if status.is_some_and(|status| !status.success()) {
            return Err(TaskFailure::Transient(self.describe("failed", status).await).into());
        }
        let fault = match bad_row {
            Some(cause) => format!("printed a bad row: {cause}"),
            None if !self.read_all => "ended before it had read all its rows".to_owned(),
            None => return Ok(None),
        };
        Err(TaskFailure::Permanent(self.describe(&fault, status).await).into())
    }

    /// A message with the fault, how the program ended, and the end of its standard error.
    async fn describe(&mut self, fault: &str, status: Option<ExitStatus>) -> String {
        let exit = status.map_or_else(|| "killed".to_owned(), |status| status.to_string());
        let mut message = format!("{} {fault} ({exit})", self.name);
        if let Some(stderr) = self.stderr.take()
            && let Ok(Ok(tail)) = tokio::time::timeout(STDERR_TIMEOUT, stderr).await
            && !tail.is_empty()
        {
            message += &format!("; its standard error ends:\n{tail}");
        }
        message
    }
}

/// Never returns if the task has been waited for already.
async fn wait_for_input_task<E: From<TaskFailure>>(
    input_task: &mut Option<AbortOnDropHandle<Result<bool, E>>>,
) -> Result<bool, E> {
    let Some(task) = input_task else { return std::future::pending().await };
    let result = task.await;
    *input_task = None;
    result.unwrap_or_else(|panic| Err(TaskFailure::Permanent(panic.to_string()).into()))
}

/// Returns whether the program read all of it.
async fn write_input<E: From<TaskFailure>>(
    name: String,
    stdin: Option<ChildStdin>,
    encoder: Result<Encoder, ArrowError>,
    mut input: impl Stream<Item = Result<RecordBatch, E>> + Unpin,
) -> Result<bool, E> {
    let cannot_encode =
        |error: ArrowError| TaskFailure::Permanent(format!("cannot give these rows to {name}: {error}"));
    let mut encoder = encoder.map_err(cannot_encode)?;
    let Some(mut stdin) = stdin else { return Ok(false) };
    while let Some(batch) = input.try_next().await? {
        if stdin.write_all(&encoder.encode(&batch).map_err(cannot_encode)?).await.is_err() {
            return Ok(false);
        }
    }
    // A reader of Arrow need not wait for the end mark.
    let _ = stdin.write_all(&encoder.finish().map_err(cannot_encode)?).await;
    Ok(true)
}

async fn read_stderr_tail(stderr: Option<ChildStderr>) -> String {
    let Some(mut stderr) = stderr else { return String::new() };
    let mut kept = Vec::new();
    while stderr.read_buf(&mut kept).await.is_ok_and(|length| length > 0) {
        kept.drain(..kept.len().saturating_sub(STDERR_TAIL_BYTES));
        kept.reserve(STDERR_READ_BYTES);
    }
    String::from_utf8_lossy(&kept).trim().to_owned()
}
