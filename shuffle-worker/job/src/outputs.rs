//! One of a job's outputs: what it may write, where its tasks write, and what they have written.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use shuffle_core::{AttemptId, Buckets, Location, TaskResult};
use shuffle_delta::{Log, Snapshot, Transaction};
use shuffle_operators::nodes::relabel;
use shuffle_operators::{PartsSink, Sink, codec};
use shuffle_output::{
    Claim, Committed, Destination, Fit, Format, Mode, OutputLayout, Owner, PartWriter, StagedPart, Staging,
};
use tokio::task::block_in_place;

use crate::fitting::fit_to_directory;
use crate::plans::column_indices;
use crate::tables::Tables;
use crate::work_dir::WorkDir;
use crate::{JobDefinition, OutputDefinition};

/// What the driver may buffer, if it has to rewrite a part.
const WRITER_MEMORY: usize = 32 << 20;

pub(crate) struct Output {
    /// Of the query's rows.
    layout: OutputLayout,
    /// If the rows are added to a table.
    fit: Option<Fit>,
    /// Absent if the rows are printed. It becomes the claim.
    destination: Option<Destination>,
    pub(crate) claim: Option<Claim>,
    pub(crate) delta: Option<Transaction>,
    /// For an upsert, indices among the table's columns.
    pub(crate) key: Vec<usize>,
}

pub(crate) fn parts_sink(staging: Staging, layout: &OutputLayout, fit: Option<&Fit>) -> Result<Sink> {
    let fit = match fit {
        Some(fit) => Some([codec::encode_schema(&fit.columns)?, codec::encode_schema(&fit.stored)?]),
        None => None,
    };
    let OutputLayout { format, schema, partition_by } = layout.clone();
    Ok(Sink::Parts(PartsSink { staging, format, schema: codec::encode_schema(&schema)?, partition_by, fit }))
}

/// The parts that the tasks listed.
pub(crate) fn staged_parts(tasks: &[TaskResult], work_dir: &WorkDir) -> Result<Vec<StagedPart>> {
    let mut parts = Vec::new();
    for task in tasks {
        let listed: Vec<StagedPart> = match &task.attachment {
            Some(path) => codec::from_bytes(&work_dir.read(path)?)?,
            None => codec::from_bytes(&task.summary)?,
        };
        parts.extend(listed);
    }
    Ok(parts)
}

impl Output {
    /// Refuses an output that may not be written. It changes nothing.
    pub(crate) async fn check(
        job: &JobDefinition,
        definition: &OutputDefinition,
        layout: &OutputLayout,
        owner: &Owner,
        tables: &Tables,
    ) -> Result<Self> {
        let OutputDefinition { location, mode, overwrite, .. } = definition;
        let mut output =
            Self { layout: layout.clone(), fit: None, destination: None, claim: None, delta: None, key: Vec::new() };
        let Some(location) = location else { return Ok(output) };
        let buckets = &tables.buckets;
        output.destination = Some(if layout.format == Format::Delta {
            output.check_delta(definition, location, owner, tables).await?
        } else if *mode == Mode::Replace {
            Destination::check(location, owner, *overwrite, buckets).await?
        } else {
            let destination = Destination::check_shared(location, owner, *mode, *overwrite, buckets).await?;
            let fit =
                fit_to_directory(&destination, location, layout, job.catalog()?.zone_of_instants(), buckets).await;
            output.fit = Some(fit.with_context(|| format!("the rows do not fit those in {location}"))?);
            destination
        });
        Ok(output)
    }

    async fn check_delta(
        &mut self,
        definition: &OutputDefinition,
        location: &Location,
        owner: &Owner,
        tables: &Tables,
    ) -> Result<Destination> {
        let log = Log::new(location, &tables.buckets)?;
        let mut base = tables.read_version(&log);
        if base.is_none() && block_in_place(|| log.exists())? {
            base = Some(Arc::new(block_in_place(|| Snapshot::load(&log, None))?));
        }
        let destination = Destination::check_delta(location, owner, base.is_some(), &tables.buckets).await?;
        let transaction = Transaction::new(&log, base, &self.layout, owner, definition.mode, definition.overwrite)?;
        let columns = &transaction.design.fit.columns;
        self.key = column_indices(columns, &definition.key).context("key")?;
        for key in self.key.iter().map(|at| columns.field(*at)) {
            ensure!(!key.data_type().is_nested(), "key: {} is a list, a map or a struct", key.name());
        }
        self.layout = transaction.design.layout.clone();
        self.fit = Some(transaction.design.fit.clone());
        self.delta = Some(transaction);
        Ok(destination)
    }

    pub(crate) async fn claim(&mut self) -> Result<()> {
        let Some(destination) = self.destination.take() else { return Ok(()) };
        let claim = self.claim.insert(destination.claim().await?);
        if self.delta.is_some() {
            claim.check_can_create().await?;
        }
        Ok(())
    }

    pub(crate) fn sink(&self) -> Result<Sink> {
        match &self.claim {
            Some(claim) => parts_sink(claim.staging(), &self.layout, self.fit.as_ref()),
            None => Ok(Sink::Collect),
        }
    }

    /// What an earlier attempt of this run has committed.
    pub(crate) async fn committed_earlier(&self) -> Result<Option<Committed>> {
        match (&self.delta, &self.claim) {
            (Some(transaction), _) => block_in_place(|| transaction.committed()),
            (None, Some(claim)) => claim.destination().committed_by_this_run().await,
            (None, None) => Ok(None),
        }
    }

    /// Commits the tasks' parts to a plain directory, or prints the rows that they attached.
    pub(crate) async fn deliver(
        &self,
        tasks: &[TaskResult],
        work_dir: &WorkDir,
        buckets: &Arc<dyn Buckets>,
    ) -> Result<Committed> {
        let Some(claim) = &self.claim else {
            let OutputLayout { format, schema, .. } = &self.layout;
            let batches = work_dir.rows(tasks).map(|batch| Ok(relabel(&batch?, schema)?));
            let out = std::io::BufWriter::new(std::io::stdout());
            let rows = block_in_place(|| shuffle_output::print(*format, schema, batches, out))?;
            return Ok(Committed { rows, ..Committed::default() });
        };
        let mut parts = staged_parts(tasks, work_dir)?;
        let writer = PartWriter {
            staging: claim.staging(),
            layout: self.fit.as_ref().map_or_else(|| self.layout.clone(), |fit| fit.layout(&self.layout)),
            attempt: AttemptId(0),
            buckets: Arc::clone(buckets),
            scratch: work_dir.path.clone(),
            scratch_codec: work_dir.codec.clone(),
            memory: WRITER_MEMORY,
        };
        writer.unify_timestamps(&mut parts).await?;
        claim.commit(&writer.layout, parts).await
    }
}
