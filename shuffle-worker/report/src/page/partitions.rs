//! The sizes of a shuffle's partitions.

use maud::{Markup, html};
use shuffle_core::{BlockSize, StageId};

use super::colour;
use crate::advice::is_skewed;
use crate::words::{count, size};

const WIDTH: usize = 240;
const HEIGHT: u64 = 32;
/// With more partitions, a bar shows the largest of several, so that no skew is averaged away.
const MAX_BARS: usize = 80;
/// With fewer partitions, the bars grow no wider.
const MIN_BAR_SLOTS: usize = 8;

pub(super) fn draw(stage: StageId, sizes: &[BlockSize]) -> Markup {
    let partitions = sizes.len() as u64;
    let total: u64 = sizes.iter().map(|size| size.bytes).sum();
    let largest = sizes.iter().map(|size| size.bytes).max().unwrap_or(0);
    let numbered: Vec<(usize, &BlockSize)> = sizes.iter().enumerate().collect();
    let groups = numbered.chunks(sizes.len().div_ceil(MAX_BARS).max(1));
    let step = WIDTH as f64 / groups.len().max(MIN_BAR_SLOTS) as f64;
    let bars = groups.filter_map(|group| group.iter().max_by_key(|(_, size)| size.bytes));
    html! {
        svg.partitions.(colour(stage)) width=(WIDTH) height=(HEIGHT) {
            @for (at, (partition, block)) in bars.enumerate() {
                @let height = (HEIGHT * block.bytes).div_ceil(largest.max(1));
                rect.mark.skewed[is_skewed(block.bytes, total, partitions)]
                    x=(format!("{:.1}", at as f64 * step)) y=(HEIGHT - height) width=(format!("{:.1}", step - 1.0)) height=(height) {
                    title { "partition " (partition) ": " (count(block.rows, "row")) ", " (size(block.bytes)) }
                }
            }
        }
        div.faint.bad[is_skewed(largest, total, partitions)] {
            (partitions) @if partitions > 1 && total > 0 {
                (format!(", the largest {:.1} times the mean", (largest * partitions) as f64 / total as f64))
            }
        }
    }
}
