//! Decides a schedule's next status, and which jobs to make and prune. It does no I/O, and is given the time.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::ResourceExt;
use shuffle_api::{BackfillStatus, FinishedJob, Phase, ShuffleJob, ShuffleSchedule, ShuffleScheduleStatus, Timetable};

use crate::conditions::Conditions;

const DEFAULT_HISTORY: i32 = 3;
const MAX_FAILED_NAMES: usize = 100;
/// With `catchUp: 0`, how late a run may start.
const ON_TIME: SignedDuration = SignedDuration::from_mins(2);

#[derive(Debug, Default)]
pub(super) struct Decision {
    pub(super) status: ShuffleScheduleStatus,
    pub(super) create: Vec<ShuffleJob>,
    /// Names of jobs. They may go only once `status` is stored.
    pub(super) prune: Vec<String>,
    pub(super) events: Vec<Event>,
    /// Until the next due time.
    pub(super) sleep: Option<Duration>,
}

#[derive(Debug)]
pub(super) struct Event {
    pub(super) is_warning: bool,
    pub(super) reason: &'static str,
    pub(super) message: String,
}

impl Decision {
    pub(super) fn changes_nothing(&self, schedule: &ShuffleSchedule) -> bool {
        schedule.status.as_ref() == Some(&self.status) && self.create.is_empty() && self.prune.is_empty()
    }
}

/// How a job ended, unless it has not, or has been told to run again.
fn outcome(job: &ShuffleJob) -> Option<(Phase, Timestamp)> {
    let status = job.status.as_ref().filter(|status| status.observed_generation == job.metadata.generation)?;
    let phase = status.phase.filter(|phase| matches!(phase, Phase::Succeeded | Phase::Failed))?;
    Some((phase, status.completion_time.as_ref()?.0))
}

/// `refusal` is why its last job could not be created. `now` is in whole seconds.
pub(super) fn decide(
    schedule: &ShuffleSchedule,
    children: &[&ShuffleJob],
    refusal: Option<String>,
    now: Timestamp,
) -> Decision {
    let mut status = schedule.status.clone().unwrap_or_default();
    status.observed_generation = schedule.metadata.generation;
    let children = children.iter().filter_map(|job| Some((schedule.due_of(&job.name_any())?, *job))).collect();
    let mut decider = Decider {
        schedule,
        children,
        now,
        active: BTreeSet::new(),
        decision: Decision { status, ..Decision::default() },
    };
    decider.follow_edits();
    decider.observe_children();
    let state = match refusal {
        Some(refusal) => Err(("JobRefused", refusal)),
        None => decider.advance().map_err(|cause| ("InvalidSpec", cause)),
    };
    decider.set_conditions(state);
    decider.decision
}

struct Decider<'a> {
    schedule: &'a ShuffleSchedule,
    /// By their due times.
    children: BTreeMap<Timestamp, &'a ShuffleJob>,
    now: Timestamp,
    /// The due times of the jobs that have not finished, with those that this decision makes.
    active: BTreeSet<Timestamp>,
    decision: Decision,
}

impl Decider<'_> {
    fn note(&mut self, is_warning: bool, reason: &'static str, message: String) {
        self.decision.events.push(Event { is_warning, reason, message });
    }

    /// Moves `since` when the timetable changes, and begins a backfill when its days do.
    fn follow_edits(&mut self) {
        let spec = &self.schedule.spec;
        let status = &mut self.decision.status;
        let timetable = format!("{} in {}", spec.cron, spec.time_zone.as_deref().unwrap_or("UTC"));
        if status.timetable.as_ref() != Some(&timetable) {
            let created = self.schedule.creation_timestamp().filter(|_| status.timetable.is_none());
            status.since = created.or(Some(Time(self.now)));
            status.timetable = Some(timetable);
        }
        let old = status.backfill.take();
        status.backfill = spec.backfill.clone().map(|days| match old {
            Some(old) if old.from == days.from && old.to == days.to => old,
            Some(old) if old.from == days.from && old.to < days.to => {
                BackfillStatus { to: days.to, done: false, ..old }
            }
            _ => BackfillStatus { from: days.from, to: days.to, last_due: None, done: false },
        });
    }

    fn observe_children(&mut self) {
        let status = &mut self.decision.status;
        let mut failed: BTreeSet<String> = status.failed.iter().flatten().cloned().collect();
        let mut failures = Vec::new();
        for (due, job) in &self.children {
            let name = job.name_any();
            let had_failed = failed.remove(&name);
            let Some((phase, time)) = outcome(job) else {
                self.active.insert(*due);
                continue;
            };
            if status.last_finished.as_ref().is_none_or(|last| (last.time.0, &last.name) < (time, &name)) {
                status.last_finished = Some(FinishedJob { name: name.clone(), time: Time(time) });
            }
            if phase == Phase::Succeeded {
                status.last_success_time = status.last_success_time.take().max(Some(Time(time)));
                continue;
            }
            if !had_failed {
                let cause = job.status.as_ref().and_then(|status| status.message.as_deref());
                failures.push((name.clone(), format!("{name} failed: {}", cause.unwrap_or_default())));
            }
            failed.insert(name);
        }
        let failed: Vec<String> = failed.into_iter().rev().take(MAX_FAILED_NAMES).collect();
        failures.retain(|(name, _)| failed.contains(name));
        status.failed = Some(failed).filter(|names| !names.is_empty());
        failures.into_iter().for_each(|(_, message)| self.note(true, "RunFailed", message));
    }

    /// Returns what the schedule is doing, or why it is invalid.
    fn advance(&mut self) -> Result<String, String> {
        self.schedule.validate()?;
        let timetable = self.schedule.timetable()?;
        let mut doing = Vec::new();
        self.decision.status.next_due = None;
        if self.schedule.spec.suspend == Some(true) {
            doing.push("spec.suspend is true".to_owned());
        } else {
            if let Some(owed) = self.start_owed(&timetable)? {
                doing.push(format!("{} waits for a job to finish", timetable.display(owed)));
            }
            if let Some(next) = self.start_backfill(&timetable)? {
                doing.push(format!("the backfill goes on with {}", timetable.display(next)));
            }
            if let Some(next) = timetable.after(self.now.max(self.cursor())).next() {
                doing.push(format!("next due at {}", timetable.display(next)));
                self.decision.status.next_due = Some(Time(next));
                self.decision.sleep = Some(next.duration_since(self.now).unsigned_abs());
            }
        }
        self.prune(&timetable)?;
        Ok(doing.join("; "))
    }

    /// No time up to this one is owed.
    fn cursor(&self) -> Timestamp {
        let ShuffleScheduleStatus { since, last_due, .. } = &self.decision.status;
        since.as_ref().max(last_due.as_ref()).map_or(self.now, |time| time.0)
    }

    fn has_job(&self, due: Timestamp) -> bool {
        self.children.contains_key(&due) || self.active.contains(&due)
    }

    /// Says whether the time has its job now. It has none if there is no free slot.
    fn start(&mut self, timetable: &Timetable, due: Timestamp) -> Result<bool, String> {
        if !self.has_job(due) && self.active.len() < self.schedule.spec.max_active.unwrap_or(1) as usize {
            let job = self.schedule.job(timetable, due)?;
            self.note(false, "Started", format!("made {}, for {}", job.name_any(), timetable.display(due)));
            self.decision.create.push(job);
            self.active.insert(due);
        }
        Ok(self.has_job(due))
    }

    /// Returns the first time that is still owed.
    fn start_owed(&mut self, timetable: &Timetable) -> Result<Option<Timestamp>, String> {
        let now = self.now;
        let catch_up = self.schedule.spec.catch_up.unwrap_or(1) as usize;
        let mut owed = VecDeque::new();
        let mut skipped = 0;
        let mut last_skipped = None;
        for due in timetable.after(self.cursor()).take_while(|due| *due <= now) {
            owed.push_back(due);
            let is_too_late = catch_up == 0 && now.duration_since(due) > ON_TIME;
            while owed.len() > catch_up.max(1) || (is_too_late && !owed.is_empty()) {
                let lost = owed.pop_front();
                self.decision.status.last_due = lost.map(Time);
                if !lost.is_some_and(|lost| self.has_job(lost)) {
                    skipped += 1;
                    last_skipped = lost;
                }
            }
        }
        *self.decision.status.skipped.get_or_insert(0) += skipped;
        if let Some(last) = last_skipped {
            let last = timetable.display(last);
            let message = format!("skipped {skipped} up to {last}, as catchUp is {catch_up}; a backfill can run them");
            self.note(true, "Skipped", message);
        }
        for due in owed {
            if !self.start(timetable, due)? {
                return Ok(Some(due));
            }
            self.decision.status.last_due = Some(Time(due));
        }
        Ok(None)
    }

    /// The times of the backfill that lie after its cursor.
    fn backfill_times<'t>(
        &self,
        timetable: &'t Timetable,
    ) -> Result<impl Iterator<Item = Timestamp> + use<'t>, String> {
        let times = match (&self.schedule.spec.backfill, &self.decision.status.backfill) {
            (Some(days), Some(progress)) if !progress.done => {
                Some(timetable.of_backfill(days, progress.last_due.as_ref().map(|time| time.0))?)
            }
            _ => None,
        };
        Ok(times.into_iter().flatten())
    }

    /// Returns the first time that it has yet to start. One that lies ahead waits, as its data is not there yet.
    fn start_backfill(&mut self, timetable: &Timetable) -> Result<Option<Timestamp>, String> {
        for due in self.backfill_times(timetable)? {
            if due > self.now || !self.start(timetable, due)? {
                return Ok(Some(due));
            }
            if let Some(job) = self.children.get(&due).filter(|job| outcome(job).is_some()) {
                let message = format!("the backfill leaves out {}, which has run; set its spec.rerun", job.name_any());
                self.note(true, "AlreadyRun", message);
            }
            self.decision.status.backfill.get_or_insert_default().last_due = Some(Time(due));
        }
        if let Some(backfill) = &mut self.decision.status.backfill {
            backfill.done = true;
        }
        Ok(None)
    }

    /// A job that either cursor has yet to pass stays, or its time would run again.
    fn prune(&mut self, timetable: &Timetable) -> Result<(), String> {
        let history = self.schedule.spec.history.clone().unwrap_or_default();
        for (phase, limit) in [(Phase::Succeeded, history.succeeded), (Phase::Failed, history.failed)] {
            let mut finished = Vec::new();
            for (due, job) in &self.children {
                finished.extend(outcome(job).filter(|(of_job, _)| *of_job == phase).map(|(_, time)| (time, *due)));
            }
            finished.sort_by_key(|times| Reverse(*times));
            for (_, due) in finished.into_iter().skip(limit.unwrap_or(DEFAULT_HISTORY) as usize) {
                let is_in_backfill = self.backfill_times(timetable)?.find(|time| *time >= due) == Some(due);
                if due <= self.cursor() && !is_in_backfill && self.children[&due].metadata.deletion_timestamp.is_none()
                {
                    self.decision.prune.push(self.schedule.job_name(due));
                }
            }
        }
        Ok(())
    }

    /// An error has its reason and its message.
    fn set_conditions(&mut self, state: Result<String, (&'static str, String)>) {
        let status = &mut self.decision.status;
        let active: Vec<String> = self.active.iter().map(|due| self.schedule.job_name(*due)).collect();
        status.active = Some(active).filter(|names| !names.is_empty());
        let (held, reason, message): (&[(&str, &str)], _, _) = match state {
            Ok(message) if self.schedule.spec.suspend == Some(true) => (&[("Suspended", "True")], "Suspended", message),
            Ok(message) => (&[("Ready", "True")], "Armed", message),
            Err((reason, message)) => {
                status.next_due = None;
                if status.message.as_ref() != Some(&message) {
                    self.decision.events.push(Event { is_warning: true, reason, message: message.clone() });
                }
                (&[("Ready", "False"), ("Stalled", "True")], reason, message)
            }
        };
        let old = status.conditions.take().unwrap_or_default();
        let maker = Conditions { old: &old, generation: status.observed_generation, now: self.now };
        let mut conditions: Vec<_> =
            held.iter().map(|(kind, holds)| maker.make(kind, holds, reason, &message)).collect();

        // A backfill that succeeds does not hide that last night failed.
        let last_night = status.last_due.as_ref().map(|due| self.schedule.job_name(due.0));
        let latest = status.last_finished.iter().map(|job| &job.name).chain(&last_night);
        conditions.push(
            match latest.into_iter().find(|name| status.failed.iter().flatten().any(|failed| failed == *name)) {
                Some(name) => maker.make("LastRunFailed", "True", "RunFailed", &format!("{name} failed")),
                None => maker.make("LastRunFailed", "False", "NoFailure", ""),
            },
        );
        status.conditions = Some(conditions);
        status.message = Some(message);
    }
}

#[cfg(test)]
mod tests;
