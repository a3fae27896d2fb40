//! Every attempt as a bar, in a lane for each slot of each executor.

use std::collections::BTreeSet;
use std::time::Duration;

use maud::{Markup, html};
use shuffle_core::{AttemptEnd, ExecutorId, History};

use super::colour;

const LABEL_WIDTH: f64 = 110.0;
const PLOT_WIDTH: f64 = 1010.0;
const AXIS_HEIGHT: usize = 18;
const LANE_HEIGHT: usize = 20;

pub(super) fn name(history: &History, executor: ExecutorId) -> &str {
    let name = history.executor_names.get(&executor).map_or("", String::as_str);
    // A pod's name begins with its job's.
    name.rfind("executor-").map_or(name, |start| &name[start..])
}

/// A round number of seconds that gives at most ten ticks.
fn tick(seconds: f64) -> f64 {
    let power = 10f64.powf((seconds / 10.0).log10().ceil());
    [power / 5.0, power / 2.0].into_iter().find(|tick| seconds / tick <= 10.0).unwrap_or(power)
}

pub(super) fn draw(history: &History) -> Markup {
    let lanes: BTreeSet<(ExecutorId, u32)> =
        history.attempts.iter().map(|attempt| (attempt.executor, attempt.slot)).collect();
    let lanes = Vec::from_iter(lanes);
    let seconds =
        history.attempts.iter().map(|attempt| attempt.time.end).max().unwrap_or_default().as_secs_f64().max(0.1);
    let length = |time: Duration| PLOT_WIDTH * time.as_secs_f64() / seconds;
    let height = AXIS_HEIGHT + LANE_HEIGHT * lanes.len();
    let tick = tick(seconds);
    let ticks = (0..=(seconds / tick) as u32).map(|at| Duration::from_millis((tick * 1e3).round() as u64) * at);
    html! {
        svg #timeline viewBox={ "0 0 " (LABEL_WIDTH + PLOT_WIDTH + 20.0) " " (height) } role="img" aria-label="The tasks over time" {
            @for time in ticks {
                @let x = format!("{:.1}", LABEL_WIDTH + length(time));
                line.grid x1=(x) x2=(x) y1=(AXIS_HEIGHT - 4) y2=(height) {}
                text.faint x=(x) y="11" text-anchor="middle" { (time.as_secs_f32()) " s" }
            }
            @for (lane, (executor, _)) in lanes.iter().enumerate().filter(|(at, lane)| *at == 0 || lanes[at - 1].0 != lane.0) {
                text y=(AXIS_HEIGHT + LANE_HEIGHT * lane + 13) { (name(history, *executor)) }
            }
            @for attempt in &history.attempts {
                @let lane = lanes.binary_search(&(attempt.executor, attempt.slot)).unwrap_or(0);
                @let took = attempt.time.end - attempt.time.start;
                @let end = match attempt.end {
                    AttemptEnd::Running => "running",
                    AttemptEnd::Succeeded => "succeeded",
                    AttemptEnd::Cancelled => "cancelled",
                    AttemptEnd::Failed(_) => "failed",
                };
                rect.mark.(colour(attempt.stage)).(end) x=(format!("{:.1}", LABEL_WIDTH + length(attempt.time.start)))
                    y=(AXIS_HEIGHT + LANE_HEIGHT * lane) width=(format!("{:.1}", (length(took) - 1.0).max(1.0))) height=(LANE_HEIGHT - 3) {
                    title { (format!("stage {}, task {}: {end}, {:.2} s", attempt.stage, attempt.task, took.as_secs_f64())) }
                }
            }
        }
        p.faint { "Each bar is an attempt, in its stage's colour: red if it failed, grey if it was cancelled, pale while it runs." }
    }
}
