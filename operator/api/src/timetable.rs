//! When a schedule is due, and the job of each due time.

use std::fmt::Write;

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, TimeZone};
use chrono_tz::Tz;
use croner::Cron;
use croner::parser::{CronParser, FixedTimeRule, Seconds, Year};
use k8s_openapi::jiff::Timestamp;
use kube::ResourceExt;

use crate::pod::SCHEDULE_LABEL;
use crate::schedule::MAX_SCHEDULE_NAME;
use crate::validate::{Checked, require, within_bounds};
use crate::{Backfill, Mode, Output, ScheduleTime, ShuffleJob, ShuffleSchedule};

/// Of a due time in a job's name, in UTC.
const NAME_FORMAT: &str = "%Y%m%dt%H%M";
const DAY_FORMAT: &str = "%Y-%m-%d";
/// A schedule is checked on so many due times after this moment, so that the result never depends on the clock.
const SAMPLE_TIMES: usize = 100;
const SAMPLE_START: Timestamp = Timestamp::constant(1_767_225_600, 0);

/// A `cron` in its zone.
#[derive(Clone, Debug)]
pub struct Timetable {
    cron: Cron,
    zone: Tz,
}

fn timestamp(time: DateTime<Tz>) -> Option<Timestamp> {
    Timestamp::from_second(time.timestamp()).ok()
}

impl Timetable {
    fn local(&self, time: Timestamp) -> DateTime<Tz> {
        DateTime::from_timestamp(time.as_second(), 0).unwrap_or_default().with_timezone(&self.zone)
    }

    /// The due times after `time`, in order.
    pub fn after(&self, time: Timestamp) -> impl Iterator<Item = Timestamp> {
        let next = |time: Timestamp| timestamp(self.cron.find_next_occurrence(&self.local(time), false).ok()?);
        std::iter::successors(next(time), move |time| next(*time))
    }

    /// The last due time before `time`.
    pub fn before(&self, time: Timestamp) -> Option<Timestamp> {
        timestamp(self.cron.find_previous_occurrence(&self.local(time), false).ok()?)
    }

    /// The due times on the days of `backfill` that lie after `cursor`, in order.
    pub fn of_backfill(
        &self,
        backfill: &Backfill,
        cursor: Option<Timestamp>,
    ) -> Result<impl Iterator<Item = Timestamp> + use<'_>, String> {
        let day = |field: &str, text: &str| {
            NaiveDate::parse_from_str(text, DAY_FORMAT)
                .map_err(|_| format!("spec.backfill.{field}: {text:?} is no date such as 2026-03-01"))
        };
        let (from, to) = (day("from", &backfill.from)?, day("to", &backfill.to)?);
        require(from <= to, || "spec.backfill: from may not be after to".to_owned())?;
        let times = self.after(cursor.unwrap_or_else(|| day_before(from.and_time(NaiveTime::MIN))));
        let times = times.skip_while(move |due| self.local(*due).date_naive() < from);
        Ok(times.take_while(move |due| self.local(*due).date_naive() <= to))
    }

    /// Reads a due time: `2026-03-02T02:30` in the schedule's zone, the same with an offset, or a day that has only one.
    pub fn parse_due(&self, text: &str) -> Result<Timestamp, String> {
        let local = ["%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M"]
            .iter()
            .find_map(|format| NaiveDateTime::parse_from_str(text, format).ok());
        let time = match (text.parse::<Timestamp>(), local) {
            (Ok(time), _) => time,
            (_, Some(local)) => self.first_instant(local).ok_or_else(|| format!("{text} is out of range"))?,
            _ if NaiveDate::parse_from_str(text, DAY_FORMAT).is_ok() => {
                let day = Backfill { from: text.to_owned(), to: text.to_owned() };
                return match self.of_backfill(&day, None)?.take(2).collect::<Vec<_>>()[..] {
                    [only] => Ok(only),
                    [] => Err(format!("the schedule is not due on {text}")),
                    _ => Err(format!("the schedule is due more than once on {text}; give the time too")),
                };
            }
            _ => return Err(format!("{text:?} is no time such as 2026-03-02T02:30")),
        };
        let earlier = self.before(time);
        let next = earlier.and_then(|earlier| self.after(earlier).next());
        require(next == Some(time), || {
            let nearest: Vec<String> = earlier.into_iter().chain(next).map(|due| self.display(due)).collect();
            format!("the schedule is not due at {text}; the nearest times are {}", nearest.join(" and "))
        })?;
        Ok(time)
    }

    /// Where the clocks skip `local`, it is the end of that gap.
    fn first_instant(&self, local: NaiveDateTime) -> Option<Timestamp> {
        let mut minutes = (0..=24 * 60).filter_map(|minutes| local.checked_add_signed(TimeDelta::minutes(minutes)));
        timestamp(minutes.find_map(|local| self.zone.from_local_datetime(&local).earliest())?)
    }

    /// In the schedule's zone, for people.
    pub fn display(&self, time: Timestamp) -> String {
        self.local(time).format("%Y-%m-%dT%H:%M%:z").to_string()
    }
}

fn replaces(output: &Output) -> bool {
    output.path.is_some() && matches!(output.mode, None | Some(Mode::Replace))
}

/// A moment before `local`, whatever its zone.
fn day_before(local: NaiveDateTime) -> Timestamp {
    Timestamp::from_second(local.and_utc().timestamp() - 24 * 3600).unwrap_or(Timestamp::MAX)
}

impl ShuffleSchedule {
    /// Reads `cron` and `timeZone`.
    pub fn timetable(&self) -> Result<Timetable, String> {
        let zone = self.spec.time_zone.as_deref().unwrap_or("UTC");
        let zone = zone
            .parse()
            .map_err(|_| format!("spec.timeZone: there is no zone {zone:?}; write one such as Europe/Berlin"))?;
        let parser = CronParser::builder().seconds(Seconds::Disallowed).year(Year::Disallowed);
        let cron =
            parser.fixed_time_rule(FixedTimeRule::NoWildcard).build().parse(&self.spec.cron).map_err(|error| {
                format!("spec.cron: {:?} is not five fields, such as \"30 2 * * *\": {error}", self.spec.cron)
            })?;
        Ok(Timetable { cron, zone })
    }

    /// The name of the job of a due time.
    pub fn job_name(&self, due: Timestamp) -> String {
        format!("{}-{}", self.name_any(), due.strftime(NAME_FORMAT))
    }

    /// The due time of the job that has this name.
    pub fn due_of(&self, job_name: &str) -> Option<Timestamp> {
        let time = job_name.strip_prefix(&self.name_any())?.strip_prefix('-')?;
        Timestamp::from_second(NaiveDateTime::parse_from_str(time, NAME_FORMAT).ok()?.and_utc().timestamp()).ok()
    }

    /// The job of a due time.
    pub fn job(&self, timetable: &Timetable, due: Timestamp) -> Result<ShuffleJob, String> {
        let mut job = ShuffleJob::new(&self.job_name(due), self.spec.job.spec.clone());
        for (name, parameter) in self.spec.parameters.iter().flatten() {
            let time = match parameter.time {
                Some(ScheduleTime::Previous) => timetable.before(due).ok_or("spec.cron has no earlier time")?,
                Some(ScheduleTime::Due) | None => due,
            };
            let format = parameter.format.as_deref().unwrap_or(DAY_FORMAT);
            let mut value = String::new();
            write!(value, "{}", timetable.local(time).format(format))
                .map_err(|_| format!("spec.parameters.{name}.format: {format:?} is no strftime format"))?;
            require(value != format, || {
                format!("spec.parameters.{name}.format: {format:?} has no part of the time; write one such as %Y-%m-%d")
            })?;
            job.spec.parameters.get_or_insert_default().insert(name.clone(), value);
        }
        let metadata = self.spec.job.metadata.clone().unwrap_or_default();
        job.metadata.namespace = self.namespace();
        job.metadata.annotations = metadata.annotations;
        job.metadata.labels = metadata.labels;
        job.labels_mut().insert(SCHEDULE_LABEL.to_owned(), self.name_any());
        Ok(job)
    }

    /// Checks all that needs no file, of the schedule and of its jobs.
    pub fn validate(&self) -> Checked {
        require((1..=MAX_SCHEDULE_NAME).contains(&self.name_any().len()), || {
            format!("metadata.name must have 1 to {MAX_SCHEDULE_NAME} characters")
        })?;
        let schema = &crate::crd::PLAIN_SCHEDULE_SCHEMA["properties"]["spec"];
        within_bounds("spec", &serde_json::to_value(&self.spec).map_err(|error| error.to_string())?, schema)?;
        let timetable = self.timetable()?;
        let first = timetable.after(SAMPLE_START).next().ok_or("spec.cron is never due")?;
        let job = self.job(&timetable, first)?;
        job.validate().and_then(|()| job.spec.check_paths()).map_err(|cause| format!("spec.job: {cause}"))?;
        if let Some(backfill) = &self.spec.backfill {
            timetable.of_backfill(backfill, None).map(drop)?;
        }
        if self.spec.max_active.is_some_and(|jobs| jobs > 1) && job.spec.outputs.iter().any(replaces) {
            self.check_runs_may_overlap(&timetable)?;
        }
        Ok(())
    }

    fn check_runs_may_overlap(&self, timetable: &Timetable) -> Checked {
        let mut earlier = Vec::new();
        for due in timetable.after(SAMPLE_START).take(SAMPLE_TIMES) {
            let spec = self.job(timetable, due)?.spec;
            let replacing = spec.outputs.iter().filter(|output| replaces(output));
            let mut paths = Vec::new();
            for path in replacing.flat_map(|output| &output.path) {
                let path = spec.expand_path(path)?.literal;
                require(!earlier.contains(&path), || {
                    format!(
                        "spec.maxActive: two runs would replace {path} at once; \
                         put a parameter in the path, or use mode: replacePartitions"
                    )
                })?;
                paths.push(path);
            }
            earlier = paths;
        }
        Ok(())
    }
}
