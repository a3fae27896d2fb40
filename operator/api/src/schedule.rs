//! The ShuffleSchedule. The doc comments here are the descriptions in the CRD, and so are written for users.

use std::collections::BTreeMap;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::ShuffleJobSpec;
use crate::macros::{choice, fields};

/// A job's name has 63 characters at most, and its due time takes 14.
pub(crate) const MAX_SCHEDULE_NAME: usize = 49;

choice! {
    /// A run's own due time, or the one before it.
    ScheduleTime: Due, Previous
}

fields! {
    /// Makes one ShuffleJob for each due time.
    #[derive(CustomResource)]
    #[kube(group = "shufflejob.dev", version = "v1alpha1", kind = "ShuffleSchedule", namespaced, shortname = "ssch")]
    #[kube(status = "ShuffleScheduleStatus", derive = "PartialEq", doc = "Makes one ShuffleJob for each due time.")]
    #[kube(printcolumn = r#"{"name": "Cron", "type": "string", "jsonPath": ".spec.cron"}"#)]
    #[kube(printcolumn = r#"{"name": "Zone", "type": "string", "jsonPath": ".spec.timeZone"}"#)]
    #[kube(printcolumn = r#"{"name": "State", "type": "string", "jsonPath": ".status.conditions[0].reason"}"#)]
    #[kube(printcolumn = r#"{"name": "Active", "type": "string", "jsonPath": ".status.active[0]"}"#)]
    #[kube(printcolumn = r#"{"name": "Failed", "type": "string", "jsonPath": ".status.failed[0]"}"#)]
    #[kube(printcolumn = r#"{"name": "Last success", "type": "date", "jsonPath": ".status.lastSuccessTime"}"#)]
    #[kube(printcolumn = r#"{"name": "Next", "type": "string", "jsonPath": ".status.nextDue"}"#)]
    #[kube(printcolumn = r#"{"name": "Age", "type": "date", "jsonPath": ".metadata.creationTimestamp"}"#)]
    #[kube(printcolumn = r#"{"name": "Skipped", "type": "integer", "jsonPath": ".status.skipped", "priority": 1}"#)]
    #[kube(printcolumn = r#"{"name": "Message", "type": "string", "jsonPath": ".status.message", "priority": 1}"#)]
    ShuffleScheduleSpec {
        /// Five fields: minute, hour, day, month and day of the week.
        cron: String,
        /// What each run is. An edit affects later runs only.
        job: JobTemplate;
        /// The zone of `cron`, `parameters` and `backfill`, such as `Europe/Berlin`. Default: UTC.
        time_zone: String,
        /// Added to each job's own parameters.
        parameters: BTreeMap<String, TimeParameter>,
        /// How many of the latest due times may still be owed. With 0, a run starts within two minutes or never. Default: 1.
        #[schemars(range(min = 0, max = 10_000))]
        catch_up: i32,
        /// How many jobs may be unfinished at once. Default: 1.
        #[schemars(range(min = 1, max = 1000))]
        max_active: i32,
        /// How many finished jobs are kept.
        history: History,
        /// Runs the due times of these days, once.
        backfill: Backfill,
        /// While true, no job is made. Those that run go on.
        suspend: bool,
    }
}

fields! {
    /// What each run of a schedule is.
    JobTemplate {
        /// As a ShuffleJob's.
        spec: ShuffleJobSpec;
        /// Of each job.
        metadata: JobMetadata,
    }
}

fields! {
    /// The metadata of a schedule's jobs.
    JobMetadata {;
        /// The schedule's own labels are not copied.
        labels: BTreeMap<String, String>,
        /// Nor are its annotations.
        annotations: BTreeMap<String, String>,
    }
}

fields! {
    /// A time of the run, as text.
    TimeParameter {;
        /// The run's due time, or the due time before it. Default: due.
        time: ScheduleTime,
        /// As for strftime. Default: %Y-%m-%d.
        format: String,
    }
}

fields! {
    /// How many finished jobs are kept.
    History {;
        /// Default: 3.
        #[schemars(range(min = 0, max = 10_000))]
        succeeded: i32,
        /// Default: 3.
        #[schemars(range(min = 0, max = 10_000))]
        failed: i32,
    }
}

fields! {
    /// Days whose due times are run.
    Backfill {
        /// The first day, such as 2026-03-01.
        #[schemars(pattern("^[0-9]{4}-[0-9]{2}-[0-9]{2}$"), length(max = 10))]
        from: String,
        /// The last day.
        #[schemars(pattern("^[0-9]{4}-[0-9]{2}-[0-9]{2}$"), length(max = 10))]
        to: String;
    }
}

/// What the operator has done for a schedule.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ShuffleScheduleStatus {
    /// The generation that this status is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub observed_generation: Option<i64>,
    /// What it is doing, or why it cannot.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// Ready means valid and armed. LastRunFailed is about the latest night, and the run that ended last.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conditions: Option<Vec<Condition>>,
    /// The `cron` and zone that `since` is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timetable: Option<String>,
    /// Nothing is owed from before this time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub since: Option<Time>,
    /// The latest due time that was started or skipped.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_due: Option<Time>,
    /// The first due time that lies ahead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_due: Option<Time>,
    /// When a run last succeeded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_success_time: Option<Time>,
    /// The job that ended last.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_finished: Option<FinishedJob>,
    /// The jobs that have not finished.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub active: Option<Vec<String>>,
    /// The latest 100 jobs that failed and have not run again, latest first. It outlasts `history`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failed: Option<Vec<String>>,
    /// How many due times were never run, as they lay beyond `catchUp`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skipped: Option<i64>,
    /// How far the backfill is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backfill: Option<BackfillStatus>,
}

/// A job that has ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct FinishedJob {
    /// Its name.
    pub name: String,
    /// When it ended.
    pub time: Time,
}

/// How far a backfill is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct BackfillStatus {
    /// Its first day.
    pub from: String,
    /// Its last day.
    pub to: String,
    /// The latest of its due times that was started.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_due: Option<Time>,
    /// Whether all were started.
    pub done: bool,
}
