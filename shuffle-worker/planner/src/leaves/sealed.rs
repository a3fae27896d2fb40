use std::fmt;

use shuffle_operators::nodes::{Operator, Plan, Shape};

use crate::analysis::stages_read;
use crate::node::{Event, Node};

/// Makes a cut plan a leaf of a resolved one, so that the optimiser leaves it as it is. Cutting unwraps it.
#[derive(Clone, Debug)]
pub(crate) struct Sealed(pub(crate) Plan);

impl Sealed {
    /// Is resolved once the stages that `cut` reads have finished.
    pub(crate) fn node(cut: Plan) -> Node {
        Node::after_event(Event::Finished(stages_read(&cut)), |_| Ok(Node::Resolved(Self(cut).leaf())))
    }
}

impl fmt::Display for Sealed {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0.name())
    }
}

impl Operator for Sealed {
    const NAME: &'static str = "Sealed";

    fn shape(&self, _: &[Plan]) -> Shape {
        Shape::of(&self.0)
    }
}
