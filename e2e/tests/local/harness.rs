//! Runs the `shuffle` binary in a directory of its own.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use sysinfo::{ProcessRefreshKind, ProcessStatus, ProcessesToUpdate, System, UpdateKind};
use tempfile::TempDir;

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(if cfg!(debug_assertions) { 240 } else { 1200 });

pub(crate) fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

pub(crate) fn shuffle() -> Command {
    shuffle_under(&[])
}

/// `wrapper` is a command that runs the rest of its arguments.
pub(crate) fn shuffle_under(wrapper: &[&str]) -> Command {
    let binary = std::env::current_exe().unwrap().parent().unwrap().with_file_name("shuffle");
    assert!(binary.exists(), "{} is missing: run `cargo build --workspace` first", binary.display());
    let mut words = wrapper.iter().map(Path::new).chain([binary.as_path()]);
    let mut command = Command::new(words.next().unwrap());
    command.args(words);
    command.env("AWS_EC2_METADATA_DISABLED", "true").env_remove("RUST_BACKTRACE").stdin(Stdio::null());
    command
}

pub(crate) fn eventually<T>(what: &str, mut poll: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = poll() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub(crate) struct Directory(TempDir);

impl Directory {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With `numbers/`: `files` CSV files that hold each `id` below `rows` once, with `k = id % 97` and some text.
    pub(crate) fn with_numbers(files: usize, rows: usize) -> Self {
        let directory = Self::new();
        for file in 0..files {
            let lines = (file..rows).step_by(files).map(|id| format!("{id},{},marker-text-of-row-{id}\n", id % 97));
            directory.write(&format!("numbers/{file:03}.csv"), format!("id,k,text\n{}", lines.collect::<String>()));
        }
        directory
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    /// Every file below `name`, in name order.
    pub(crate) fn files(&self, name: &str) -> Vec<PathBuf> {
        let mut files = Vec::new();
        let mut directories = vec![self.path(name)];
        while let Some(directory) = directories.pop() {
            for path in fs::read_dir(directory).into_iter().flatten().flatten().map(|entry| entry.path()) {
                if path.is_dir() { directories.push(path) } else { files.push(path) }
            }
        }
        files.sort();
        files
    }

    pub(crate) fn files_ending(&self, name: &str, ending: &str) -> Vec<PathBuf> {
        self.files(name).into_iter().filter(|file| file.to_str().unwrap().ends_with(ending)).collect()
    }

    pub(crate) fn contents(&self, name: &str) -> BTreeMap<PathBuf, Vec<u8>> {
        self.files(name).into_iter().map(|file| (file.clone(), fs::read(file).unwrap())).collect()
    }

    /// The lines of a CSV output's parts in name order, without their headers.
    pub(crate) fn csv_rows(&self, output: &str) -> Vec<String> {
        let parts = self.files_ending(output, ".csv").into_iter().map(|part| fs::read_to_string(part).unwrap());
        parts.flat_map(|part| part.lines().skip(1).map(str::to_owned).collect::<Vec<_>>()).collect()
    }

    pub(crate) fn manifest(&self, name: &str, spec: &Value) -> PathBuf {
        let job = json!({
            "apiVersion": "shufflejob.dev/v1alpha1", "kind": "ShuffleJob", "metadata": {"name": name}, "spec": spec,
        });
        self.write("job.yaml", job.to_string());
        self.path("job.yaml")
    }

    pub(crate) fn run(&self, spec: &Value) -> Outcome {
        self.start(spec, &[]).finish()
    }

    /// Its shuffle files stay in `work/`.
    pub(crate) fn run_keeping(&self, spec: &Value) -> Outcome {
        let _ = fs::remove_dir_all(self.path("work"));
        self.start(spec, &["--keep-shuffle"]).finish()
    }

    pub(crate) fn start(&self, spec: &Value, flags: &[&str]) -> Run {
        self.start_with(shuffle(), spec, flags)
    }

    /// `command` is `shuffle`, perhaps under another program.
    pub(crate) fn start_with(&self, mut command: Command, spec: &Value, flags: &[&str]) -> Run {
        command.arg("run").arg(self.manifest("test", spec)).arg("--work-dir").arg(self.path("work")).args(flags);
        Run::start(command)
    }
}

pub(crate) struct Run {
    driver: Child,
    logs: Directory,
}

impl Run {
    pub(crate) fn start(mut command: Command) -> Self {
        let logs = Directory::new();
        command.arg("--report").arg(logs.path("report.json"));
        Self::spawn(command, logs)
    }

    /// For a command that writes no report.
    pub(crate) fn spawn(mut command: Command, logs: Directory) -> Self {
        let log = |name| File::create(logs.path(name)).unwrap();
        command.stdout(log("stdout")).stderr(log("stderr"));
        Self { driver: command.spawn().unwrap(), logs }
    }

    pub(crate) fn driver(&self) -> Process {
        Process(self.driver.id())
    }

    pub(crate) fn executors(&self) -> Vec<Process> {
        self.driver().children()
    }

    pub(crate) fn stderr(&self) -> String {
        fs::read_to_string(self.logs.path("stderr")).unwrap()
    }

    pub(crate) fn stdout(&self) -> String {
        fs::read_to_string(self.logs.path("stdout")).unwrap()
    }

    /// Of a driver that was started as in a pod.
    pub(crate) fn termination_message(&self) -> String {
        fs::read_to_string(self.logs.path("report.json")).unwrap()
    }

    pub(crate) fn is_over(&mut self) -> bool {
        self.driver.try_wait().unwrap().is_some()
    }

    pub(crate) fn until(&mut self, what: &str, mut holds: impl FnMut(&Self) -> bool) {
        eventually(what, || {
            assert!(!self.is_over(), "the job ended before {what}:\n{}", self.stderr());
            holds(self).then_some(())
        });
    }

    pub(crate) fn finish(mut self) -> Outcome {
        let status = eventually("the job's end", || self.driver.try_wait().unwrap());
        let report = fs::read(self.logs.path("report.json")).ok();
        Outcome {
            status: status.code(),
            stdout: self.stdout(),
            stderr: self.stderr(),
            report: report.and_then(|report| serde_json::from_slice(&report).ok()).unwrap_or_default(),
        }
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        if !self.is_over() {
            eprintln!("the unfinished job said:\n{}", self.stderr());
            self.executors().into_iter().for_each(|executor| executor.signal(Signal::KILL));
            let _ = self.driver.kill().and_then(|()| self.driver.wait());
        }
    }
}

/// A process that a test started, directly or not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Process(pub(crate) u32);

impl Process {
    pub(crate) fn signal(self, signal: Signal) {
        let _ = kill_process(Pid::from_raw(self.0 as i32).unwrap(), signal);
    }

    /// Only Linux has these, so they are for the large tests.
    pub(crate) fn status(self, field: &str) -> Option<String> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.0)).ok()?;
        status.lines().find_map(|line| Some(line.strip_prefix(field)?.strip_prefix(':')?.trim().to_owned()))
    }

    pub(crate) fn is_alive(self) -> bool {
        !living(ProcessesToUpdate::Some(&[sysinfo::Pid::from_u32(self.0)]), |_| true).is_empty()
    }

    pub(crate) fn has_argument(self, wanted: &str) -> bool {
        let has_it = |process: &sysinfo::Process| process.cmd().iter().any(|argument| argument == wanted);
        !living(ProcessesToUpdate::Some(&[sysinfo::Pid::from_u32(self.0)]), has_it).is_empty()
    }

    fn children(self) -> Vec<Self> {
        living(ProcessesToUpdate::All, |other| other.parent() == Some(sysinfo::Pid::from_u32(self.0)))
    }
}

/// In the order of their ids.
fn living(among: ProcessesToUpdate<'_>, is_wanted: impl Fn(&sysinfo::Process) -> bool) -> Vec<Process> {
    let mut system = System::new().unwrap();
    let details = ProcessRefreshKind::nothing().without_tasks().with_cmd(UpdateKind::Always);
    system.refresh_processes_specifics(among, true, details);
    let has_ended =
        |process: &sysinfo::Process| matches!(process.status(), ProcessStatus::Zombie | ProcessStatus::Dead);
    let found = system.processes().values().filter(|process| !has_ended(process) && is_wanted(process));
    let mut found: Vec<Process> = found.map(|process| Process(process.pid().as_u32())).collect();
    found.sort_by_key(|process| process.0);
    found
}

pub(crate) struct Outcome {
    pub(crate) status: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
    pub(crate) report: Value,
}

impl Outcome {
    #[track_caller]
    pub(crate) fn succeeded(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        assert_eq!(self.report["phase"], "Succeeded");
        self
    }

    #[track_caller]
    pub(crate) fn ended(self, status: i32, causes: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        for cause in causes {
            assert!(self.stderr.contains(cause), "{cause:?} is not in:\n{}", self.stderr);
        }
        assert_eq!(self.report["phase"], "Failed");
        self
    }

    /// What was printed as CSV, without the header.
    pub(crate) fn rows(&self) -> Vec<&str> {
        self.stdout.lines().skip(1).collect()
    }

    pub(crate) fn stages(&self) -> &[Value] {
        self.report["stages"].as_array().unwrap()
    }

    pub(crate) fn of_stage(&self, stage: usize, counter: &str) -> u64 {
        self.stages()[stage][counter].as_u64().unwrap()
    }

    pub(crate) fn total(&self, counter: &str) -> u64 {
        (0..self.stages().len()).map(|stage| self.of_stage(stage, counter)).sum()
    }
}

/// A job that prints one query over [`Directory::with_numbers`] as CSV, with the fields of `more` laid over it.
pub(crate) fn over_numbers(sql: &str, more: Value) -> Value {
    let mut spec = json!({
        "inputs": [{"name": "numbers", "path": "numbers/"}],
        "outputs": [{"sql": sql, "format": "csv"}],
        "executors": {"instances": 2, "cores": 1},
    });
    spec.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    spec
}
