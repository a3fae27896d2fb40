use jiff::ToSpan;
use jiff::tz::TimeZone;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use shuffle_api::ShuffleJobStatus;

use super::*;

/// A schedule, its jobs and a clock.
struct World {
    schedule: ShuffleSchedule,
    jobs: BTreeMap<Timestamp, ShuffleJob>,
    created: Vec<Timestamp>,
    now: Timestamp,
}

fn at(text: &str) -> Timestamp {
    text.parse().unwrap()
}

impl World {
    fn new(now: &str, mut spec: Value) -> Self {
        spec["job"] = json!({"spec": {"outputs": [{"sql": "SELECT 1"}]}});
        spec["parameters"] = json!({"previous": {"time": "previous", "format": "%s"}});
        let metadata = json!({"name": "s", "generation": 1, "creationTimestamp": now});
        let schedule = serde_json::from_value(json!({"metadata": metadata, "spec": spec})).unwrap();
        Self { schedule, jobs: BTreeMap::new(), created: Vec::new(), now: at(now) }
    }

    fn decide(&self) -> Decision {
        decide(&self.schedule, &self.jobs.values().collect::<Vec<_>>(), None, self.now)
    }

    /// The operator dies after so many writes.
    fn reconcile_until(&mut self, mut writes: usize) -> Vec<&'static str> {
        let decision = self.decide();
        let mut survives = || writes.checked_sub(1).map(|left| writes = left).is_some();
        for job in decision.create.into_iter().filter(|_| survives()) {
            let due = self.schedule.due_of(&job.name_any()).unwrap();
            self.created.push(due);
            assert!(self.jobs.insert(due, job).is_none());
        }
        if survives() {
            self.schedule.status = Some(decision.status);
        }
        self.jobs.retain(|_, job| !(decision.prune.contains(&job.name_any()) && survives()));
        decision.events.iter().map(|event| event.reason).collect()
    }

    fn reconcile(&mut self) -> Vec<&'static str> {
        self.reconcile_until(usize::MAX)
    }

    fn finish_all(&mut self, phase: Phase) {
        for job in self.jobs.values_mut().filter(|job| outcome(job).is_none()) {
            let completion_time = Some(Time(self.now));
            job.status = Some(ShuffleJobStatus { phase: Some(phase), completion_time, ..Default::default() });
        }
    }

    fn status(&self) -> ShuffleScheduleStatus {
        self.schedule.status.clone().unwrap()
    }

    fn holds(&self, kind: &str) -> bool {
        self.status().conditions.unwrap().iter().any(|condition| condition.type_ == kind && condition.status == "True")
    }

    fn drain(&mut self) {
        for _ in 0..100 {
            self.finish_all(Phase::Succeeded);
            self.reconcile();
        }
    }
}

/// The due times by jiff and the system's zone data, which share nothing with the schedule's code.
fn expected(zone: &str, hours: &[i8], minute: i8, from: Timestamp, to: Timestamp) -> BTreeSet<Timestamp> {
    let zone = TimeZone::get(zone).unwrap();
    let mut times = BTreeSet::new();
    let days = (from - 48.hours()).to_zoned(zone.clone()).date().series(1.day());
    for day in days.take_while(|day| *day <= to.to_zoned(zone.clone()).date()) {
        for local in hours.iter().map(|hour| day.at(*hour, minute, 0, 0)) {
            let [earlier, later] = [true, false].map(|is_earlier| {
                let ambiguous = zone.to_ambiguous_timestamp(local);
                if is_earlier { ambiguous.earlier() } else { ambiguous.later() }.unwrap()
            });
            let is_in_gap = zone.to_datetime(earlier) != local;
            match (hours.len() == 24, is_in_gap) {
                (true, true) => {}
                (true, false) => times.extend([earlier, later]),
                (false, true) => times.extend([zone.following(earlier).next().unwrap().timestamp()]),
                (false, false) => times.extend([earlier]),
            }
        }
    }
    times.retain(|time| from < *time && *time <= to);
    times
}

#[test]
fn over_years_of_outages_and_crashes_each_due_time_runs_once_or_is_counted_as_skipped() {
    let zones = ["Europe/Berlin", "America/New_York", "Australia/Lord_Howe", "America/Santiago", "Asia/Kathmandu"];
    let every_hour: Vec<i8> = (0..24).collect();
    let tables: [(&str, &[i8], i8); 5] = [
        ("30 2 * * *", &[2], 30),
        ("0 0 * * *", &[0], 0),
        ("15 1-3 * * *", &[1, 2, 3], 15),
        ("45 1,23 * * *", &[1, 23], 45),
        ("30 * * * *", &every_hour, 30),
    ];
    for seed in 0..25 {
        let mut random = StdRng::seed_from_u64(seed as u64);
        let (zone, (cron, hours, minute)) = (zones[seed % 5], tables[seed / 5]);
        let (catch_up, max_active) = (random.random_range(0..6), random.random_range(1..4));
        let history = json!({"succeeded": random.random_range(0..3), "failed": random.random_range(0..2)});
        let spec =
            json!({"cron": cron, "timeZone": zone, "catchUp": catch_up, "maxActive": max_active, "history": history});
        let mut world = World::new("2022-01-01T00:00:01Z", spec);
        let (start, end) = (world.now, at("2024-01-01T12:00:00Z"));
        let all = expected(zone, hours, minute, start - 48.hours(), end);
        while world.now < end {
            let step = match random.random_range(0..100) {
                0 => -random.random_range(1..7200),
                1 | 2 => random.random_range(1..20 * 86_400),
                3..40 => world.decide().sleep.unwrap().as_secs() as i64,
                _ => random.random_range(1..2 * 86_400),
            };
            world.now = (world.now + step.seconds()).min(end);
            if random.random_bool(0.7) {
                world.finish_all(if random.random_bool(0.8) { Phase::Succeeded } else { Phase::Failed });
            }
            world.reconcile_until(if random.random_bool(0.2) { random.random_range(0..3) } else { usize::MAX });
            assert!(world.jobs.values().filter(|job| outcome(job).is_none()).count() <= max_active, "seed {seed}");
            for (due, job) in &world.jobs {
                let previous = all.range(..due).next_back().unwrap().as_second().to_string();
                assert_eq!(job.spec.parameters.as_ref().unwrap()["previous"], previous, "seed {seed}, {due}");
            }
        }
        world.drain();
        let owed: BTreeSet<Timestamp> = all.into_iter().filter(|time| *time > start).collect();
        let by_timetable = world.schedule.timetable().unwrap().after(start).take_while(|due| *due <= end).collect();
        assert_eq!(owed.symmetric_difference(&by_timetable).next(), None, "{cron} in {zone}");
        assert_eq!(world.created.iter().collect::<BTreeSet<_>>().len(), world.created.len(), "seed {seed}");
        assert_eq!(world.created.iter().find(|due| !owed.contains(due)), None, "seed {seed}");
        assert_eq!(world.created.len() + world.status().skipped.unwrap() as usize, owed.len(), "seed {seed}");
        assert!(world.created.len() > 50 && world.decide().changes_nothing(&world.schedule), "seed {seed}");
    }
}

#[test]
fn a_backfill_runs_each_day_once_after_what_is_owed() {
    let backfill = json!({"from": "2026-03-28", "to": "2026-03-30"});
    let spec =
        json!({"cron": "30 2 * * *", "timeZone": "Europe/Berlin", "backfill": backfill, "history": {"succeeded": 0}});
    let mut world = World::new("2026-06-01T00:00:00Z", spec);
    world.now = at("2026-06-01T01:00:00Z");
    world.drain();
    let times = ["2026-06-01T00:30Z", "2026-03-28T01:30Z", "2026-03-29T01:00Z", "2026-03-30T00:30Z"].map(at);
    assert_eq!(world.created, times);
    assert!(world.status().backfill.unwrap().done && world.jobs.is_empty());

    world.schedule.spec.cron = "0 12 * * *".into();
    world.drain();
    assert_eq!(world.created.len(), 4);
    world.schedule.spec.backfill.as_mut().unwrap().to = "2026-03-31".into();
    world.drain();
    assert_eq!(world.created[4..], ["2026-03-30T10:00Z", "2026-03-31T10:00Z"].map(at));
}

#[test]
fn nothing_is_owed_from_before_an_edit_and_a_suspended_schedule_catches_up() {
    let mut world = World::new("2026-01-01T12:00:00Z", json!({"cron": "0 0 1 1 *", "catchUp": 2}));
    world.reconcile();
    world.now = at("2026-02-01T12:00:00Z");
    world.schedule.spec.cron = "0 0 * * *".into();
    world.schedule.spec.suspend = Some(true);
    world.reconcile();
    world.now = at("2026-02-06T12:00:00Z");
    assert!(world.holds("Suspended") && world.decide().changes_nothing(&world.schedule));
    world.schedule.spec.suspend = None;
    assert_eq!(world.reconcile(), ["Skipped", "Started"]);
    world.drain();
    assert_eq!(world.created, ["2026-02-05T00:00Z", "2026-02-06T00:00Z"].map(at));
    assert_eq!((world.status().skipped, world.status().next_due), (Some(3), Some(Time(at("2026-02-07T00:00Z")))));
}

#[test]
fn a_failure_shows_until_its_job_runs_again() {
    let mut world = World::new("2026-01-01T12:00:00Z", json!({"cron": "0 0 * * *"}));
    world.now = at("2026-01-02T00:00:00Z");
    world.reconcile();
    world.finish_all(Phase::Failed);
    assert_eq!(world.reconcile(), ["RunFailed"]);
    assert!(world.holds("Ready") && world.holds("LastRunFailed"));
    assert_eq!(world.status().failed.unwrap(), ["s-20260102t0000"]);
    world.jobs.values_mut().for_each(|job| job.status = None);
    world.now += 1.hour();
    world.drain();
    assert!(!world.holds("LastRunFailed") && world.status().last_success_time == Some(Time(world.now)));
}

#[test]
fn an_invalid_schedule_is_stalled_and_says_why() {
    for (field, value, cause) in [
        ("cron", json!("0 0 2 * * *"), "five fields"),
        ("cron", json!("0 0 30 2 *"), "never due"),
        ("timeZone", json!("Mars/Olympus"), "no zone"),
        ("parameters", json!({"day": {"format": "%Q"}}), "no strftime format"),
        ("parameters", json!({"day": {"format": "yyyy-MM-dd"}}), "no part of the time"),
        ("parameters", json!({"a-b": {}}), "is no name"),
        ("backfill", json!({"from": "2026-02-30", "to": "2026-03-01"}), "no date"),
        ("job", json!({"spec": {"outputs": [{"sql": "SELECT 1", "mode": "append"}]}}), "mode needs a path"),
        ("job", json!({"spec": {"outputs": [{"sql": "SELECT 1", "path": "out"}]}}), "two runs would replace out"),
    ] {
        let mut world = World::new("2026-01-01T12:00:00Z", json!({"cron": "0 0 * * *", "maxActive": 2}));
        let mut spec = json!(world.schedule.spec);
        spec[field] = value;
        world.schedule.spec = serde_json::from_value(spec).unwrap();
        world.now += 48.hours();
        assert_eq!(world.reconcile(), ["InvalidSpec"]);
        let message = world.status().message.unwrap();
        assert!(message.contains(cause) && world.holds("Stalled") && world.jobs.is_empty(), "{message}");
    }
}
