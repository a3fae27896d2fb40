//! A few gauges for each schedule, from its status. So they survive a restart of the operator.

use std::sync::Arc;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::ResourceExt;
use kube::runtime::reflector::Store;
use parking_lot::Mutex;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use super::WatchedSchedule;

/// Each a name and its help.
const GAUGES: [(&str, &str); 4] = [
    ("schedule_last_success_timestamp_seconds", "When a run of the schedule last succeeded, or 0"),
    ("schedule_created_timestamp_seconds", "When the schedule was created"),
    ("schedule_skipped_runs", "The schedule's due times that were never run"),
    ("schedule_suspended", "Whether the schedule is suspended"),
];

type BySchedule = Family<[(&'static str, String); 2], Gauge>;

#[derive(Clone, Default)]
pub(crate) struct ScheduleMetrics {
    watched: Arc<Mutex<Vec<Store<WatchedSchedule>>>>,
    gauges: [BySchedule; GAUGES.len()],
}

impl ScheduleMetrics {
    pub(super) fn add(&self, schedules: Store<WatchedSchedule>) {
        self.watched.lock().push(schedules);
    }

    pub(crate) fn namespaces(&self) -> Vec<String> {
        self.watched.lock().iter().flat_map(Store::state).filter_map(|schedule| schedule.namespace()).collect()
    }

    pub(crate) fn register(&self, registry: &mut Registry) {
        for ((name, help), gauge) in GAUGES.iter().zip(&self.gauges) {
            registry.register(*name, *help, gauge.clone());
        }
    }

    pub(crate) fn refresh(&self) {
        let watched = self.watched.lock();
        self.gauges.iter().for_each(Family::clear);
        let schedules: Vec<_> = watched.iter().flat_map(Store::state).collect();
        for schedule in schedules.iter().flat_map(|schedule| &schedule.0) {
            let labels = [("namespace", schedule.namespace().unwrap_or_default()), ("schedule", schedule.name_any())];
            let status = schedule.status.clone().unwrap_or_default();
            let seconds = |time: Option<Time>| time.map_or(0, |time| time.0.as_second());
            let values = [
                seconds(status.last_success_time),
                seconds(schedule.creation_timestamp()),
                status.skipped.unwrap_or(0),
                i64::from(schedule.spec.suspend == Some(true)),
            ];
            for (gauge, value) in self.gauges.iter().zip(values) {
                gauge.get_or_create(&labels).set(value);
            }
        }
    }
}
