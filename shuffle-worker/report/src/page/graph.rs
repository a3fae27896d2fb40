//! The stages from left to right, with a line for each shuffle that is read.

use std::collections::BTreeMap;

use maud::{Markup, html};
use shuffle_core::{StageId, StageProgress};

use super::colour;

const BOX_WIDTH: usize = 232;
const BOX_HEIGHT: usize = 46;
const COLUMN_WIDTH: usize = 276;
const ROW_HEIGHT: usize = 56;
const MAX_NAME_CHARACTERS: usize = 34;

/// Where a stage's box is in the grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Cell {
    column: usize,
    row: usize,
}

impl Cell {
    fn left(self) -> usize {
        1 + self.column * COLUMN_WIDTH
    }

    fn top(self) -> usize {
        1 + self.row * ROW_HEIGHT
    }
}

/// Puts each stage to the right of its inputs. Ids may have gaps, and an input may have a higher id than its reader.
fn lay_out(stages: &[StageProgress]) -> BTreeMap<StageId, Cell> {
    let mut cells: BTreeMap<StageId, Cell> = BTreeMap::new();
    let mut free_row_of_column: BTreeMap<usize, usize> = BTreeMap::new();
    let mut waiting: BTreeMap<StageId, &StageProgress> = stages.iter().map(|stage| (stage.id, stage)).collect();
    while let Some(stage) =
        waiting.values().copied().find(|stage| !stage.inputs.iter().any(|id| waiting.contains_key(id)))
    {
        let inputs: Vec<Cell> = stage.inputs.iter().filter_map(|input| cells.get(input)).copied().collect();
        let column = inputs.iter().map(|input| input.column + 1).max().unwrap_or(0);
        let free_row = free_row_of_column.entry(column).or_default();
        let row = inputs.iter().map(|input| input.row).min().unwrap_or(0).max(*free_row);
        *free_row = row + 1;
        cells.insert(stage.id, Cell { column, row });
        waiting.remove(&stage.id);
    }
    cells
}

fn shorten(name: &str) -> String {
    match name.char_indices().nth(MAX_NAME_CHARACTERS) {
        Some((end, _)) => format!("{}…", &name[..end]),
        None => name.to_owned(),
    }
}

/// An SVG path from the right side of one box to the left side of another.
fn edge(from: Cell, to: Cell) -> String {
    let start_x = from.left() + BOX_WIDTH;
    let start_y = from.top() + BOX_HEIGHT / 2;
    let end_y = to.top() + BOX_HEIGHT / 2;
    let bend_x = to.left() - (COLUMN_WIDTH - BOX_WIDTH) / 2;
    format!("M{start_x},{start_y} C{bend_x},{start_y} {bend_x},{end_y} {},{end_y}", to.left())
}

pub(super) fn draw(stages: &[StageProgress]) -> Markup {
    let cells = lay_out(stages);
    let width = cells.values().map(|cell| cell.left() + BOX_WIDTH + 1).max().unwrap_or(0);
    let height = cells.values().map(|cell| cell.top() + BOX_HEIGHT + 1).max().unwrap_or(0);
    let boxes: Vec<_> = stages.iter().filter_map(|stage| Some((stage, *cells.get(&stage.id)?))).collect();
    html! {
        div.scroll { svg #graph width=(width) height=(height) role="img" aria-label="The stage graph" {
            @for (stage, cell) in &boxes {
                @for input in stage.inputs.iter().filter_map(|input| cells.get(input)) {
                    path.edge d=(edge(*input, *cell)) {}
                }
            }
            @for (stage, cell) in &boxes {
                @let done_width = BOX_WIDTH * stage.tasks_done as usize / stage.tasks.max(1) as usize;
                g.(colour(stage.id)) transform={ "translate(" (cell.left()) "," (cell.top()) ")" } {
                    title { (stage.name) }
                    rect.node width=(BOX_WIDTH) height=(BOX_HEIGHT) rx="4" {}
                    rect.mark y=(BOX_HEIGHT - 4) width=(done_width) height="4" {}
                    text.strong x="8" y="17" { "Stage " (stage.id) }
                    text.faint x=(BOX_WIDTH - 8) y="17" text-anchor="end" { (stage.tasks_done) "/" (stage.tasks) }
                    text x="8" y="34" { (shorten(&stage.name)) }
                }
            }
        } }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stage(id: u32, inputs: &[u32]) -> StageProgress {
        StageProgress {
            id: StageId(id),
            name: String::new(),
            inputs: inputs.iter().copied().map(StageId).collect(),
            writer: None,
            tasks: 1,
            tasks_done: 0,
            task_attempts: 0,
            estimated_records: None,
            most_records_read: 0,
            seconds: 0.0,
            counters: Default::default(),
        }
    }

    #[test]
    fn stages_stand_to_the_right_of_their_inputs_whatever_their_ids() {
        let stages = [stage(2, &[]), stage(5, &[2, 9]), stage(9, &[]), stage(12, &[5, 7])];
        let cells: Vec<_> = lay_out(&stages).into_iter().map(|(id, cell)| (id.0, cell.column, cell.row)).collect();
        assert_eq!(cells, [(2, 0, 0), (5, 1, 0), (9, 0, 1), (12, 2, 0)]);
        assert_eq!(draw(&stages).into_string().matches("<path").count(), 3);
    }
}
