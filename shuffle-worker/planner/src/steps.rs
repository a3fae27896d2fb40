//! The rows of steps and declared broadcasts, by name.

use std::collections::BTreeMap;

use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use shuffle_operators::nodes::Plan;

/// A step's plan is dropped with its last use, which lets the shuffle behind it be released.
#[derive(Default)]
pub(crate) struct Steps(BTreeMap<String, Step>);

#[derive(Default)]
struct Step {
    /// The readers that have not taken its rows yet.
    uses: usize,
    rows: Option<Plan>,
}

impl Steps {
    pub(crate) fn add_use(&mut self, name: &str) {
        self.0.entry(name.to_owned()).or_default().uses += 1;
    }

    pub(crate) fn uses(&self, name: &str) -> usize {
        self.0.get(name).map_or(0, |step| step.uses)
    }

    /// `rows` is a resolved plan.
    pub(crate) fn define(&mut self, name: &str, rows: Plan) {
        if let Some(step) = self.0.get_mut(name) {
            step.rows = Some(rows);
        }
    }

    pub(crate) fn is_defined(&self, name: &str) -> bool {
        self.0.get(name).is_some_and(|step| step.rows.is_some())
    }

    /// The rows, for one of the uses.
    pub(crate) fn take(&mut self, name: &str) -> Result<Plan> {
        let missing = || internal_datafusion_err!("{name} has no rows");
        let step = self.0.get_mut(name).ok_or_else(missing)?;
        let rows = if step.uses == 1 { step.rows.take() } else { step.rows.clone() };
        step.uses = step.uses.saturating_sub(1);
        rows.ok_or_else(missing)
    }
}
