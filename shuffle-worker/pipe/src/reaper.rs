//! A small process that outlives the executor just long enough to end its programs, even after SIGKILL.

use std::collections::BTreeSet;
use std::io::{self, BufRead, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process_group};

/// An executor's handle on its reaper process.
pub struct Reaper {
    process: Mutex<ReaperProcess>,
}

struct ReaperProcess {
    command: Command,
    /// It is started when it is first needed.
    child: Option<Child>,
}

/// A process group, which is killed when this is dropped.
pub(crate) struct ProcessGroup {
    leader: i32,
    reaper: Arc<Reaper>,
}

impl Reaper {
    /// `command` must run [`reap`] on its standard input.
    pub fn new(mut command: Command) -> Arc<Self> {
        command.stdin(Stdio::piped()).stdout(Stdio::null()).process_group(0);
        Arc::new(Self { process: Mutex::new(ReaperProcess { command, child: None }) })
    }

    pub(crate) fn watch(self: &Arc<Self>, leader: u32) -> io::Result<ProcessGroup> {
        let group = ProcessGroup { leader: leader as i32, reaper: Arc::clone(self) };
        self.send(group.leader)?;
        Ok(group)
    }

    /// The message is a group's id to watch it, or the id's negative to forget it.
    fn send(&self, message: i32) -> io::Result<()> {
        let ReaperProcess { command, child } = &mut *self.process.lock();
        let running = match child {
            Some(running) => running,
            None => child.insert(command.spawn()?),
        };
        if let Some(input) = &mut running.stdin {
            input.write_all(format!("{message}\n").as_bytes())?;
        }
        Ok(())
    }
}

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        kill(self.leader);
        let _ = self.reaper.send(-self.leader);
    }
}

fn kill(leader: i32) {
    if let Some(leader) = Pid::from_raw(leader).filter(|leader| !leader.is_init()) {
        let _ = kill_process_group(leader, Signal::KILL);
    }
}

/// The reaper's main function. When its input ends, so has the executor, and it kills the groups that it was watching.
pub fn reap(input: impl BufRead) {
    let mut leaders = BTreeSet::new();
    for message in input.lines().map_while(Result::ok).filter_map(|line| line.parse::<i32>().ok()) {
        if message > 0 {
            leaders.insert(message);
        } else {
            leaders.remove(&-message);
        }
    }
    for leader in leaders {
        kill(leader);
    }
}
