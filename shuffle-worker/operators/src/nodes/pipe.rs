use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::physical_expr::{EquivalenceProperties, Partitioning};
use futures::{StreamExt, TryStreamExt};
use shuffle_core::TaskFailure;
use shuffle_pipe::{Format, Program};

use super::{Batches, Operator, Plan, partitions, plain, relabel};
use crate::codec::{self, Portable};
use crate::engine::TaskResources;
use crate::failure::failed;
use crate::row_file::Published;

/// Runs the user's program, once in each task.
#[derive(Clone, Debug)]
pub(crate) struct Pipe {
    pub(crate) step: String,
    pub(crate) command: Vec<String>,
    pub(crate) format: Format,
    /// The columns that the program reads and prints, as the user spells them.
    pub(crate) reads: SchemaRef,
    pub(crate) prints: SchemaRef,
    /// What it finds in `$SHUFFLE_BROADCAST_DIR`, each under its name.
    pub(crate) files: Vec<(String, Published)>,
}

impl fmt::Display for Pipe {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?}", self.command)
    }
}

struct Failure(DataFusionError);

impl From<TaskFailure> for Failure {
    fn from(failure: TaskFailure) -> Self {
        Self(failed(failure))
    }
}

impl Operator for Pipe {
    const NAME: &'static str = "Pipe";

    fn shape(&self, children: &[Plan]) -> (EquivalenceProperties, Partitioning) {
        plain(&self.prints, partitions(&children[0]))
    }

    fn execute(&self, children: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let executor = Arc::clone(&TaskResources::of(&context)?.executor);
        let Self { step, command, format, reads, prints, files } = self.clone();
        let program = Program {
            step,
            command,
            format,
            input_schema: Arc::clone(&reads),
            output_schema: prints,
            batch_rows: context.session_config().batch_size(),
            working_dir: executor.setup.base_dir.clone(),
            withheld: executor.setup.withheld.clone(),
        };
        let input = children[0].execute(partition, context)?;
        let input = input.map(move |batch| batch.and_then(|batch| relabel(&batch, &reads)).map_err(Failure)).boxed();
        let started = async move {
            let directory = executor.broadcast_directory(&files).await?;
            program.run(input, &directory, &executor.reaper)
        };
        Ok(futures::stream::once(started).err_into::<Failure>().try_flatten().map_err(|Failure(error)| error).boxed())
    }
}

impl Portable for Pipe {
    type Wire = (String, Vec<String>, Format, [Vec<u8>; 2], Vec<(String, Published)>);

    fn to_wire(&self) -> Result<Self::Wire> {
        let Self { step, command, format, reads, prints, files } = self.clone();
        Ok((step, command, format, [codec::encode_schema(&reads)?, codec::encode_schema(&prints)?], files))
    }

    fn from_wire((step, command, format, [reads, prints], files): Self::Wire, _: &TaskContext) -> Result<Self> {
        Ok(Self {
            step,
            command,
            format,
            reads: codec::decode_schema(&reads)?,
            prints: codec::decode_schema(&prints)?,
            files,
        })
    }
}
