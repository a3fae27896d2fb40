//! The numbers that name things within a run.

use std::fmt;

use serde::{Deserialize, Serialize};

macro_rules! id {
    ($(#[$doc:meta])* $name:ident($number:ty)) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(pub $number);

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(formatter)
            }
        }
    };
}

id! {
    /// Chosen by the planner. A stage's shuffle has the stage's id.
    StageId(u32)
}
id! {
    /// One try at one task. No two attempts of a run share an id, even under different drivers.
    AttemptId(u64)
}
id! {
    /// Given at registration. An executor that is started again gets a new one.
    ExecutorId(u32)
}
id! {
    /// Given by the driver when it publishes a value.
    BroadcastId(u32)
}
