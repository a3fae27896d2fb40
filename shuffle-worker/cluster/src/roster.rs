//! The scheduler together with the executors' connections. Whatever it decides is sent at once.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use shuffle_core::{ExecutorId, RunError, StageId, StageOutcome};
use shuffle_scheduler::{Action, Assignment, Scheduler, WaitId};
use shuffle_transport::{Connection, Launch, ToExecutor};
use tokio::sync::{mpsc, oneshot};

pub(crate) type Answer = Result<Vec<StageOutcome>, RunError>;

pub(crate) struct Link {
    pub(crate) name: String,
    pub(crate) connection: Connection,
    pub(crate) outbox: mpsc::UnboundedSender<ToExecutor>,
    pub(crate) plans_sent: BTreeSet<StageId>,
}

pub(crate) struct Roster {
    pub(crate) scheduler: Scheduler,
    pub(crate) links: BTreeMap<ExecutorId, Link>,
    pub(crate) names_seen: BTreeMap<ExecutorId, String>,
    pub(crate) waiters: BTreeMap<WaitId, oneshot::Sender<Answer>>,
    /// Once set, executors that go are not lost, and new ones are sent away.
    pub(crate) stopping: bool,
    started: Instant,
}

impl Roster {
    pub(crate) fn new(scheduler: Scheduler) -> Self {
        Self {
            scheduler,
            links: BTreeMap::new(),
            names_seen: BTreeMap::new(),
            waiters: BTreeMap::new(),
            stopping: false,
            started: Instant::now(),
        }
    }

    pub(crate) fn now(&self) -> Duration {
        self.started.elapsed()
    }

    /// A message to an executor that has gone is dropped: its loss is noticed where its messages are read.
    fn send(&self, executor: ExecutorId, message: ToExecutor) {
        if let Some(link) = self.links.get(&executor) {
            let _ = link.outbox.send(message);
        }
    }

    pub(crate) fn lose(&mut self, executor: ExecutorId, cause: &str) {
        let Some(link) = self.part_with(executor) else { return };
        link.connection.close("the driver has given this executor up");
        if !self.stopping {
            tracing::warn!("lost {}: {cause}", link.name);
            self.scheduler.lost(executor, &format!("{}: {cause}", link.name));
        }
    }

    pub(crate) fn lose_named(&mut self, name: &str, cause: &str) {
        if let Some((&id, _)) = self.links.iter().find(|(_, link)| link.name == name) {
            self.lose(id, cause);
        }
    }

    fn part_with(&mut self, executor: ExecutorId) -> Option<Link> {
        let link = self.links.remove(&executor)?;
        self.links.keys().for_each(|other| self.send(*other, ToExecutor::PeerGone(executor)));
        Some(link)
    }

    pub(crate) fn act(&mut self) {
        for action in self.scheduler.poll(self.now()) {
            match action {
                Action::Launch(executor, Assignment { stage, partition, attempt, slot, inputs }) => {
                    let is_new = self.links.get_mut(&executor).is_some_and(|link| link.plans_sent.insert(stage));
                    let plan = is_new.then(|| self.scheduler.spec(stage).plan.clone());
                    self.send(executor, ToExecutor::Launch(Launch { stage, plan, partition, attempt, slot, inputs }));
                }
                Action::Cancel(executor, attempt) => self.send(executor, ToExecutor::Cancel(attempt)),
                Action::Adopt { heir, from, address, files } => {
                    self.send(heir, ToExecutor::Adopt { from, address, files })
                }
                Action::Dismiss(executor) => {
                    self.send(executor, ToExecutor::Stop);
                    if let Some(link) = self.part_with(executor) {
                        tracing::info!("{} has left", link.name);
                    }
                }
                Action::Answer(wait, answer) => drop(self.waiters.remove(&wait).map(|waiter| waiter.send(answer))),
            }
        }
    }
}
