//! Executors that come, die, or leave politely.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::time::Duration;

use shuffle_core::{AttemptEnd, BlockLocation, ExecutorId, StageId};

use crate::stage::Output;
use crate::{Action, Scheduler};

/// How long a leaving executor's tasks may run on. The rest of a pod's usual 30 s is for handing its outputs over.
const FINISHING: Duration = Duration::from_secs(10);

pub(crate) struct Executor {
    pub(crate) location: BlockLocation,
    pub(crate) slots: u32,
    pub(crate) free_slots: BTreeSet<u32>,
    pub(crate) launched: u64,
    /// When it registered, or its last attempt ended.
    pub(crate) busy_until: Duration,
    pub(crate) leaving: Option<Leaving>,
}

#[derive(Clone, Copy)]
pub(crate) struct Leaving {
    since: Duration,
    /// The peer that is copying its outputs.
    heir: Option<ExecutorId>,
}

impl Scheduler {
    pub fn register(&mut self, now: Duration, address: SocketAddr, slots: u32) -> ExecutorId {
        let id = ExecutorId(self.executors_seen);
        self.executors_seen += 1;
        self.first_registration.get_or_insert(now);
        let location = BlockLocation::Executor { id, address };
        self.executors.insert(
            id,
            Executor { location, slots, free_slots: (0..slots).collect(), launched: 0, busy_until: now, leaving: None },
        );
        id
    }

    pub fn lost(&mut self, id: ExecutorId, cause: &str) {
        let Some(executor) = self.executors.remove(&id) else { return };
        self.executors_lost += 1;
        for (stage, map) in self.outputs_at(executor.location) {
            self.stage_mut(stage).forget(map);
        }
        for attempt in self.running_where(|attempt| attempt.executor == id) {
            let cause = format!("its executor was lost: {cause}");
            if let Some(attempt) = self.end(attempt, AttemptEnd::Failed(cause.clone()))
                && executor.leaving.is_none()
            {
                self.blame(attempt, &cause);
            }
        }
        for leaving in self.executors.values_mut().filter_map(|other| other.leaving.as_mut()) {
            leaving.heir.take_if(|heir| *heir == id);
        }
    }

    pub fn leaving(&mut self, now: Duration, id: ExecutorId) {
        if let Some(executor) = self.executors.get_mut(&id) {
            executor.leaving.get_or_insert(Leaving { since: now, heir: None });
        }
    }

    pub fn adopted(&mut self, heir: ExecutorId, from: ExecutorId, copied: Result<(), String>) {
        let (Some(new), Some(old)) = (self.executors.get(&heir), self.executors.get(&from)) else { return };
        if old.leaving.is_none_or(|leaving| leaving.heir != Some(heir)) {
            return;
        }
        let (new, old) = (new.location, old.location);
        match copied {
            Ok(()) => {
                for (stage, map) in self.outputs_at(old) {
                    if let Some(Output::Map(_, location)) = &mut self.stage_mut(stage).tasks[map as usize].output {
                        *location = new;
                    }
                }
                self.executors.remove(&from);
            }
            Err(cause) => self.lost(from, &cause),
        }
        self.actions.push(Action::Dismiss(from));
    }

    pub(crate) fn see_leavers_off(&mut self, now: Duration) {
        let leavers =
            self.executors.iter().filter_map(|(id, executor)| Some((*id, executor.leaving?, executor.location)));
        for (id, leaving, location) in leavers.collect::<Vec<_>>() {
            if now.saturating_sub(leaving.since) > FINISHING {
                self.cancel_where(|attempt| attempt.executor == id);
            }
            let is_inheriting = self.executors.values().any(|other| other.leaving.is_some_and(|l| l.heir == Some(id)));
            if leaving.heir.is_some() || is_inheriting || self.running.values().any(|attempt| attempt.executor == id) {
                continue;
            }
            let outputs = self.stages[self.first_live_stage..].iter().flat_map(|stage| stage.map_outputs());
            let files = outputs.filter(|(.., at)| *at == location).flat_map(|(_, status, _)| status.files());
            let files: Vec<_> = files.collect::<BTreeSet<_>>().into_iter().collect();
            let staying = self.executors.iter().filter(|(_, other)| other.leaving.is_none());
            let heir = staying.min_by_key(|(_, other)| other.launched).map(|(heir, _)| *heir);
            if files.is_empty() {
                self.executors.remove(&id);
                self.actions.push(Action::Dismiss(id));
            } else if let (Some(heir), BlockLocation::Executor { address, .. }) = (heir, location) {
                self.executors
                    .entry(id)
                    .and_modify(|leaver| leaver.leaving = Some(Leaving { heir: Some(heir), ..leaving }));
                self.actions.push(Action::Adopt { heir, from: id, address, files });
            }
        }
    }

    fn outputs_at(&self, location: BlockLocation) -> Vec<(StageId, u32)> {
        let outputs = self.stages.iter().flat_map(|stage| stage.map_outputs().map(|(map, _, at)| (stage.id, map, at)));
        outputs.filter(|(.., at)| *at == location).map(|(stage, map, _)| (stage, map)).collect()
    }
}
