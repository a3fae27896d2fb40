//! The job's page: one file with no script, which loads nothing. maud escapes all text that is put into it.

mod files;
mod graph;
mod partitions;
mod timeline;

use maud::{DOCTYPE, Markup, PreEscaped, html};
use shuffle_core::{AttemptEnd, StageId, StageProgress};

use crate::advice::advice;
use crate::words::size;
use crate::{Report, State};

const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";
const STAGE_COLOURS: u32 = 8;
const MAX_FAILURES_SHOWN: usize = 100;

/// The CSS class that gives a stage its colour in every chart.
fn colour(stage: StageId) -> String {
    format!("stage-{}", stage.0 % STAGE_COLOURS)
}

impl Report {
    /// The job's page, as one HTML document.
    pub fn to_html(&self) -> String {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta http-equiv="Content-Security-Policy" content=(CONTENT_SECURITY_POLICY);
                    meta name="viewport" content="width=device-width";
                    @if matches!(self.state, State::Running) { meta http-equiv="refresh" content="3"; }
                    title { (self.job.name) " · " (self.phase()) }
                    link rel="icon" href="data:,";
                    style { (PreEscaped(include_str!("page/style.css"))) }
                }
                body {
                    h1 { (self.job.name) " " span.phase.(self.phase()) { (self.phase()) } }
                    pre.message { (self.message()) }
                    @for advice in advice(&self.progress) { p.advice { (advice) } }
                    (files::parameters(self))
                    @if !self.progress.stages.is_empty() {
                        (self.totals())
                        (files::inputs(self))
                        (files::outputs(&self.state))
                        h2 { "Stages" }
                        (graph::draw(&self.progress.stages))
                        (self.stages())
                        h2 { "Tasks by executor" }
                        (timeline::draw(&self.history))
                    }
                    (self.failures())
                    (self.broadcasts())
                    (self.filters())
                    @for (part, tree) in &self.job.joins { h2 { "Joins of " (part) } pre.joins { (tree) } }
                    @for (title, text) in &self.job.queries { h2 { (title) } pre.query { (text) } }
                }
            }
        };
        page.into_string()
    }

    fn totals(&self) -> Markup {
        let counters = self.progress.counters();
        let stages = &self.progress.stages;
        let sum = |of: fn(&StageProgress) -> u32| stages.iter().map(of).sum::<u32>();
        let totals = [
            ("time", format!("{:.1} s", self.elapsed.as_secs_f64())),
            ("tasks done", format!("{} of {}", sum(|stage| stage.tasks_done), sum(|stage| stage.tasks))),
            ("retries", sum(retries).to_string()),
            ("executors lost", self.progress.executors_lost.to_string()),
            ("shuffled", size(counters.bytes_written)),
            ("read over QUIC", size(counters.bytes_read_quic)),
            ("read from S3", size(counters.bytes_read_s3)),
            ("spilled", size(counters.bytes_spilled)),
        ];
        html! { dl { @for (name, value) in totals { div { dt { (name) } dd { (value) } } } } }
    }

    fn stages(&self) -> Markup {
        let headings = ["Tasks", "Retries", "Time", "Rows read", "Rows expected", "Rows written", "Written", "Spilled"];
        html! {
            table #stages {
                tr { th { "Stage" } th { "Writer" } @for heading in headings { th.number { (heading) } } th { "Partitions, by bytes" } }
                @for stage in &self.progress.stages {
                    @let counters = &stage.counters;
                    tr id={ "stage-" (stage.id) } {
                        td { span.swatch.(colour(stage.id)) {} b { (stage.id) } " " (stage.name) }
                        td { @if let Some(writer) = stage.writer { (writer) } }
                        td.number { (stage.tasks_done) "/" (stage.tasks) }
                        td.number.bad[retries(stage) > 0] { (retries(stage)) }
                        td.number { (format!("{:.2} s", stage.seconds)) }
                        td.number { (counters.records_read + counters.scans.values().map(|scan| scan.rows).sum::<u64>()) }
                        td.number { @if let Some(rows) = stage.estimated_records { (rows) } }
                        td.number { (counters.records_written + counters.records_sent) }
                        td.number { (size(counters.bytes_written)) }
                        td.number.bad[counters.spills > 0] title={ (counters.spills) " spills" } { (size(counters.bytes_spilled)) }
                        td { @if let Some(sizes) = self.history.partitions.get(&stage.id) { (partitions::draw(stage.id, sizes)) } }
                    }
                }
            }
        }
    }

    fn failures(&self) -> Markup {
        let failures = self.history.attempts.iter().filter_map(|attempt| match &attempt.end {
            AttemptEnd::Failed(cause) => Some((attempt, cause)),
            _ => None,
        });
        let failures: Vec<_> = failures.collect();
        html! {
            @if !failures.is_empty() {
                h2 { "Failed attempts (" (failures.len()) ")" }
                table #failures {
                    tr { th { "Stage" } th { "Task" } th { "Executor" } th { "Cause" } }
                    @for (attempt, cause) in failures.iter().rev().take(MAX_FAILURES_SHOWN) {
                        tr {
                            td { (attempt.stage) }
                            td { (attempt.task) }
                            td { (timeline::name(&self.history, attempt.executor)) }
                            td { pre { (cause) } }
                        }
                    }
                }
            }
        }
    }

    fn filters(&self) -> Markup {
        let filters = self.progress.counters().filters;
        html! {
            @if !filters.is_empty() {
                h2 { "What runtime filters removed" }
                table #filters {
                    tr { th { "Filter" } @for heading in ["Files", "Row groups", "Rows"] { th.number { (heading) } } }
                    @for (name, removed) in &filters {
                        tr { td { (name) } @for count in [removed.files, removed.row_groups, removed.rows] { td.number { (count) } } }
                    }
                }
            }
        }
    }

    fn broadcasts(&self) -> Markup {
        html! {
            @if !self.progress.broadcasts.is_empty() {
                h2 { "Broadcasts" }
                table.narrow {
                    tr { th { "Name" } th.number { "Size" } th.number { "Served by the driver" } }
                    @for value in &self.progress.broadcasts {
                        tr { td { (value.name) } td.number { (size(value.bytes)) } td.number { (size(value.bytes_served_by_driver)) } }
                    }
                }
            }
        }
    }
}

fn retries(stage: &StageProgress) -> u32 {
    stage.task_attempts.saturating_sub(stage.tasks)
}
