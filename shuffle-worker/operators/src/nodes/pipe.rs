use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};
use shuffle_core::TaskFailure;
use shuffle_pipe::{Format, PipeCommand};

use super::{Batches, Operator, Plan, Shape, partitions, relabel};
use crate::BroadcastRef;
use crate::codec::{self, Encodable};
use crate::failure::failed;
use crate::resources::TaskResources;

/// Runs the user's program, once in each task.
#[derive(Clone, Debug)]
pub struct Pipe {
    /// The name of its step.
    pub step: String,
    /// The program and its arguments.
    pub command: Vec<String>,
    /// How rows are written to the program, and read from it.
    pub format: Format,
    /// The columns that the program reads, as the user spells them. Any further columns of its input are left out.
    pub reads: SchemaRef,
    /// The columns that it prints.
    pub prints: SchemaRef,
    /// What it finds in `$SHUFFLE_BROADCAST_DIR`, each under its name.
    pub files: Vec<(String, BroadcastRef)>,
}

impl fmt::Display for Pipe {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?}", self.command)
    }
}

/// Lets a program's failures and its input's errors share one stream.
struct Failure(DataFusionError);

impl From<TaskFailure> for Failure {
    fn from(failure: TaskFailure) -> Self {
        Self(failed(failure))
    }
}

impl Operator for Pipe {
    const NAME: &'static str = "Pipe";

    fn shape(&self, children: &[Plan]) -> Shape {
        Shape::unknown(&self.prints, partitions(&children[0]))
    }

    fn execute(&self, children: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let executor = Arc::clone(&TaskResources::of(&context)?.executor);
        let Self { step, command, format, reads, prints, files } = self.clone();
        let program = PipeCommand {
            step,
            command,
            format,
            input_schema: Arc::clone(&reads),
            output_schema: prints,
            batch_rows: context.session_config().batch_size(),
            working_dir: executor.setup.base_dir.clone(),
            withheld: executor.setup.withheld.clone(),
            parameters: executor.setup.parameters.clone(),
        };
        let input = children[0].execute(partition, context)?;
        let input = input.map(move |batch| batch.and_then(|batch| relabel(&batch, &reads)).map_err(Failure)).boxed();
        let started = async move {
            let directory = executor.broadcast_files.directory(&files, &executor.services).await?;
            program.run(input, directory, &executor.reaper)
        };
        Ok(futures::stream::once(started).err_into::<Failure>().try_flatten().map_err(|Failure(error)| error).boxed())
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct PipeWire {
    step: String,
    command: Vec<String>,
    format: Format,
    reads: Vec<u8>,
    prints: Vec<u8>,
    files: Vec<(String, BroadcastRef)>,
}

impl Encodable for Pipe {
    type Wire = PipeWire;

    fn to_wire(&self) -> Result<PipeWire> {
        let Self { step, command, format, reads, prints, files } = self.clone();
        let reads = codec::encode_schema(&reads)?;
        let prints = codec::encode_schema(&prints)?;
        Ok(PipeWire { step, command, format, reads, prints, files })
    }

    fn from_wire(wire: PipeWire, _: &TaskContext) -> Result<Self> {
        let PipeWire { step, command, format, reads, prints, files } = wire;
        let reads = codec::decode_schema(&reads)?;
        let prints = codec::decode_schema(&prints)?;
        Ok(Self { step, command, format, reads, prints, files })
    }
}
