//! Holders that have been asked to check their files.
//!
//! One missing file is seldom alone. Checking them all at once spares the reducers from finding them one by one.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use shuffle_core::{ExpectedFile, StageId};

use crate::map_outputs::{MapOutputTracker, OutputRef};
use crate::{Action, Holder};

/// An executor that takes longer has a disk that hangs.
const MAX_VERIFICATION_TIME: Duration = Duration::from_secs(60);

struct Verification {
    since: Duration,
    /// The output that needs each file.
    owners: BTreeMap<ExpectedFile, OutputRef>,
    stages: BTreeSet<StageId>,
}

#[derive(Default)]
pub(crate) struct Verifications {
    unanswered: BTreeMap<Holder, Verification>,
}

impl Verifications {
    /// Returns the request, unless one is under way or there is nothing to check. Outputs whose statuses are archived
    /// are left out, as no task is about to read them.
    pub(crate) fn begin(&mut self, now: Duration, holder: Holder, tracker: &MapOutputTracker) -> Option<Action> {
        if self.unanswered.contains_key(&holder) {
            return None;
        }
        let mut owners = BTreeMap::new();
        let mut stages = BTreeSet::new();
        for output in tracker.held_by(holder) {
            let Some(status) = tracker.current(output).and_then(|output| output.status()) else { continue };
            // An output with no rows is never read.
            for file in status.expected_files().into_iter().filter(|file| file.min_length > 0) {
                owners.insert(file, output);
                stages.insert(output.task.stage);
            }
        }
        if owners.is_empty() {
            return None;
        }
        let files = owners.keys().copied().collect();
        self.unanswered.insert(holder, Verification { since: now, owners, stages });
        Some(Action::Verify(holder, files))
    }

    /// Returns the output that needs each of the `missing` files.
    pub(crate) fn end(&mut self, holder: Holder, missing: &[ExpectedFile]) -> Vec<OutputRef> {
        let Some(verification) = self.unanswered.remove(&holder) else { return Vec::new() };
        missing.iter().filter_map(|file| verification.owners.get(file).copied()).collect()
    }

    /// Ends the verifications that have taken too long, and returns their holders.
    pub(crate) fn end_overdue(&mut self, now: Duration) -> Vec<Holder> {
        let overdue =
            self.unanswered.extract_if(.., |_, verification| now > verification.since + MAX_VERIFICATION_TIME);
        overdue.map(|(holder, _)| holder).collect()
    }

    /// Whether some of the shuffle's outputs are in doubt.
    pub(crate) fn covers(&self, stage: StageId) -> bool {
        self.unanswered.values().any(|verification| verification.stages.contains(&stage))
    }
}
