//! The stages from left to right, with a line for each shuffle that is read.

use maud::{Markup, html};
use shuffle_core::StageProgress;

use super::colour;

const BOX: (usize, usize) = (232, 46);
const STEP: (usize, usize) = (276, 56);
const NAME_CHARACTERS: usize = 34;

/// The top left corner of each stage's box, by stage id.
fn lay_out(stages: &[StageProgress]) -> Vec<(usize, usize)> {
    let (mut cells, mut next_rows): (Vec<(usize, usize)>, Vec<usize>) = (Vec::new(), Vec::new());
    for stage in stages {
        let inputs = || stage.inputs.iter().filter_map(|input| cells.get(input.0 as usize));
        let column = inputs().map(|(column, _)| column + 1).max().unwrap_or(0);
        next_rows.resize(next_rows.len().max(column + 1), 0);
        let row = inputs().map(|(_, row)| *row).min().unwrap_or(0).max(next_rows[column]);
        next_rows[column] = row + 1;
        cells.push((column, row));
    }
    cells.into_iter().map(|(column, row)| (1 + column * STEP.0, 1 + row * STEP.1)).collect()
}

fn shorten(name: &str) -> String {
    match name.char_indices().nth(NAME_CHARACTERS) {
        Some((end, _)) => format!("{}…", &name[..end]),
        None => name.to_owned(),
    }
}

pub(super) fn draw(stages: &[StageProgress]) -> Markup {
    let corners = lay_out(stages);
    let (width, height) =
        corners.iter().fold((0, 0), |most, (x, y)| (most.0.max(x + BOX.0 + 1), most.1.max(y + BOX.1 + 1)));
    let line = |from: (usize, usize), (x, y): (usize, usize)| {
        let (start, bend, half) = (from.0 + BOX.0, x - (STEP.0 - BOX.0) / 2, BOX.1 / 2);
        format!("M{start},{0} C{bend},{0} {bend},{1} {x},{1}", from.1 + half, y + half)
    };
    html! {
        div.scroll { svg #graph width=(width) height=(height) role="img" aria-label="The stage graph" {
            @for (stage, corner) in stages.iter().zip(&corners) {
                @for input in stage.inputs.iter().filter_map(|input| corners.get(input.0 as usize)) {
                    path.edge d=(line(*input, *corner)) {}
                }
            }
            @for (stage, (x, y)) in stages.iter().zip(&corners) {
                g.(colour(stage.id)) transform={ "translate(" (x) "," (y) ")" } {
                    title { (stage.name) }
                    rect.node width=(BOX.0) height=(BOX.1) rx="4" {}
                    rect.mark y=(BOX.1 - 4) width=(BOX.0 * stage.tasks_done as usize / stage.tasks.max(1) as usize) height="4" {}
                    text.strong x="8" y="17" { "Stage " (stage.id) }
                    text.faint x=(BOX.0 - 8) y="17" text-anchor="end" { (stage.tasks_done) "/" (stage.tasks) }
                    text x="8" y="34" { (shorten(&stage.name)) }
                }
            }
        } }
    }
}
