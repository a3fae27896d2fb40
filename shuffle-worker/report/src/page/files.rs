//! The page's tables of parameters, inputs and outputs.

use maud::{Markup, html};

use crate::words::size;
use crate::{Report, State};

pub(super) fn parameters(report: &Report) -> Markup {
    html! {
        @if !report.job.parameters.is_empty() {
            h2 { "Parameters" }
            table #parameters { @for (name, value) in &report.job.parameters { tr { td { b { (name) } } td { (value) } } } }
        }
    }
}

pub(super) fn inputs(report: &Report) -> Markup {
    let inputs = report.inputs();
    let headings = ["Files read", "Files pruned", "Rows", "Bytes", "Rows left out"];
    html! {
        @if !inputs.is_empty() {
            h2 { "Inputs" }
            table #inputs {
                tr { th { "Name" } th { "Path" } @for heading in headings { th.number { (heading) } } }
                @for (input, scan) in &inputs {
                    tr {
                        td { b { (input.name) } }
                        td { (input.path) @if let Some(version) = input.version { ", version " (version) } }
                        td.number { (input.files_read) }
                        td.number { (input.files_pruned) }
                        td.number { (scan.rows) }
                        td.number { (size(scan.bytes)) }
                        td.number.bad[scan.rows_left_out() > 0] { (scan.rows_left_out()) }
                    }
                }
            }
            @for (input, scan) in &inputs {
                @for warning in input.warnings.iter().chain(&scan.warnings()) {
                    p.advice { (input.name) ": " (warning) }
                }
            }
        }
    }
}

pub(super) fn outputs(state: &State) -> Markup {
    html! {
        @if let State::Succeeded(outputs) = state {
            h2 { "Outputs" }
            table #outputs {
                tr { th { "Path" } th.number { "Files" } th.number { "Rows" } }
                @for output in outputs {
                    tr {
                        td { (output.path.as_deref().unwrap_or("printed")) }
                        td.number { (output.files) }
                        td.number { (output.rows) }
                    }
                }
            }
        }
    }
}
