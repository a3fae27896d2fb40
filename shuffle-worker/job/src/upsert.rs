//! The queries of an upsert. They run on the job's executors once its new rows are staged, and read those back.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{Field, Int64Type, Schema};
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use shuffle_core::TaskResult;
use shuffle_delta::{DataFile, Transaction};
use shuffle_operators::Sink;
use shuffle_output::{OutputLayout, StagedPart, Staging};
use shuffle_planner::Planner;

use crate::Job;
use crate::broadcasts::Published;
use crate::inputs::Input;
use crate::outputs::{parts_sink, staged_parts};
use crate::queries::Queries;
use crate::run::Cluster;

/// Reports count rows by table, so these names must be none that a user would choose.
const OLD: &str = "upsert: old rows";
const NEW: &str = "upsert: new rows";

pub(crate) struct Upsert<'a> {
    pub(crate) job: &'a Job,
    pub(crate) transaction: &'a Transaction,
    /// Indices among the table's columns.
    pub(crate) key: &'a [usize],
    /// The files of the new rows.
    pub(crate) new: &'a [DataFile],
}

impl Upsert<'_> {
    pub(crate) async fn check_keys_are_unique(&self, cluster: &mut Cluster<'_>) -> Result<()> {
        let key = self.key.iter().map(|at| format!("c{at}")).collect::<Vec<_>>().join(", ");
        let sql = format!("SELECT {key} FROM \"{NEW}\" GROUP BY {key} HAVING count(*) > 1 LIMIT 1");
        let tasks = self.run(cluster, sql, &[], |_| Ok(Sink::Collect)).await?;
        for batch in cluster.work_dir.rows(&tasks) {
            let batch = batch?;
            if batch.num_rows() == 0 {
                continue;
            }
            let mut values = Vec::new();
            for (at, column) in self.key.iter().zip(batch.columns()) {
                let value = ArrayFormatter::try_new(column, &FormatOptions::new().with_null("NULL"))?;
                values.push(format!("{} = {}", self.transaction.design.fit.columns.field(*at).name(), value.value(0)));
            }
            bail!("two new rows have the key {}; keep one of each key, such as with row_number()", values.join(", "));
        }
        Ok(())
    }

    /// Those of `files` that hold a key of the new rows.
    pub(crate) async fn holding_keys(&self, cluster: &mut Cluster<'_>, files: &[DataFile]) -> Result<Vec<DataFile>> {
        let new = self.transaction.table_of(self.new.to_vec())?;
        let near = self.transaction.table_of(files.to_vec())?.files_near(&new, self.key);
        if near.is_empty() || self.new.is_empty() {
            return Ok(Vec::new());
        }
        let sql = format!("SELECT DISTINCT o.file FROM {}", self.join("SEMI"));
        let tasks = self.run(cluster, sql, &near, |_| Ok(Sink::Collect)).await?;
        let mut indices = Vec::new();
        for batch in cluster.work_dir.rows(&tasks) {
            indices.extend(batch?.column(0).as_primitive::<Int64Type>().iter().flatten());
        }
        indices.sort_unstable();
        Ok(indices.into_iter().map(|at| near[at as usize].clone()).collect())
    }

    /// Stages the rows of `files` whose keys the new rows lack.
    pub(crate) async fn rewrite(
        &self,
        cluster: &mut Cluster<'_>,
        files: &[DataFile],
        staging: Staging,
    ) -> Result<Vec<StagedPart>> {
        if files.is_empty() {
            return Ok(Vec::new());
        }
        let design = &self.transaction.design;
        let table = design.fit.columns.fields();
        let columns: Vec<String> = (0..table.len()).map(|at| format!("o.c{at}")).collect();
        let sql = format!("SELECT {} FROM {}", columns.join(", "), self.join("ANTI"));
        let sink = |rows: &Schema| {
            let fields =
                rows.fields().iter().zip(table).map(|(field, column)| Field::clone(field).with_name(column.name()));
            let layout =
                OutputLayout { schema: Arc::new(Schema::new(fields.collect::<Vec<_>>())), ..design.file_layout() };
            parts_sink(staging, &layout, Some(&design.fit))
        };
        staged_parts(&self.run(cluster, sql, files, sink).await?, cluster.work_dir)
    }

    fn join(&self, kind: &str) -> String {
        let equal: Vec<String> = self.key.iter().map(|at| format!("(o.c{at} IS NOT DISTINCT FROM n.c{at})")).collect();
        format!("\"{OLD}\" AS o LEFT {kind} JOIN \"{NEW}\" AS n ON {}", equal.join(" AND "))
    }

    /// `sink` is given the columns of the query's rows.
    async fn run(
        &self,
        cluster: &mut Cluster<'_>,
        sql: String,
        old: &[DataFile],
        sink: impl FnOnce(&Schema) -> Result<Sink>,
    ) -> Result<Vec<TaskResult>> {
        let job = self.job.definition.for_own_queries(&[sql]);
        let mut inputs = Vec::new();
        for (name, files) in [(OLD, old), (NEW, self.new)] {
            let table = self.transaction.table_of(files.to_vec())?.numbered();
            inputs.push(Input::new(name, String::new(), Box::new(table), None));
        }
        let queries = Queries::over(&job, job.catalog()?, inputs, Vec::new(), &self.job.tables.buckets).await?;
        let sinks = [sink(&queries.plans.layouts[0].schema)?];
        let new_planner = |first_stage, splitting| {
            let job_plan = queries.job_plan(&Published::default(), &sinks, splitting)?;
            Ok(Planner::new(queries.plans.state.clone(), queries.tuning.clone(), job_plan, first_stage)?)
        };
        cluster.run_stages(new_planner).await?.pop().context("a query gave no results")
    }
}
