//! Compares a job's results with those of DataFusion in one process.

use std::fs::File;
use std::path::PathBuf;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::logical_expr::LogicalPlan;
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use datafusion::prelude::{ParquetReadOptions, SessionConfig, SessionContext};

pub(crate) type Row = Vec<String>;

pub(crate) struct Oracle {
    runtime: tokio::runtime::Runtime,
    context: SessionContext,
}

pub(crate) struct Answer {
    pub(crate) rows: Vec<Row>,
    /// Whether the query asks for an order.
    pub(crate) ordered: bool,
    /// How far a number may be off, as a share of itself or of 1.
    pub(crate) tolerance: f64,
}

impl Oracle {
    /// Each table is a Parquet file, or a directory of them.
    pub(crate) fn new(tables: impl IntoIterator<Item = (String, PathBuf)>) -> Self {
        let runtime = tokio::runtime::Builder::new_multi_thread().thread_stack_size(64 << 20).build().unwrap();
        let context = SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1));
        for (name, path) in tables {
            let options = ParquetReadOptions::default();
            runtime.block_on(context.register_parquet(name, path.to_str().unwrap(), options)).unwrap();
        }
        Self { runtime, context }
    }

    /// The result of a query that reads no table.
    pub(crate) fn batches(sql: &str) -> Vec<RecordBatch> {
        let Self { runtime, context } = Self::new([]);
        runtime.block_on(async { context.sql(sql).await?.collect().await }).unwrap()
    }

    pub(crate) fn answer(&self, sql: &str) -> Answer {
        self.try_answer(sql).unwrap_or_else(|error| panic!("{sql}: {error}"))
    }

    pub(crate) fn can_plan(&self, sql: &str) -> bool {
        let (context, text) = (self.context.clone(), sql.to_owned());
        let plan = self.runtime.spawn(async move { context.sql(&text).await?.create_physical_plan().await });
        self.runtime.block_on(plan).is_ok_and(|plan| plan.is_ok())
    }

    pub(crate) fn try_answer(&self, sql: &str) -> datafusion::error::Result<Answer> {
        let (context, text) = (self.context.clone(), sql.to_owned());
        let mut work = tokio::task::JoinSet::new();
        let answer = async move {
            let frame = context.sql(&text).await?;
            let ordered = is_ordered(frame.logical_plan());
            frame.collect().await.map(|batches| Answer::exact(text_rows(&batches), ordered))
        };
        work.spawn_on(answer, self.runtime.handle());
        self.runtime.block_on(work.join_next()).unwrap().unwrap()
    }
}

impl Answer {
    pub(crate) fn exact(rows: Vec<Row>, ordered: bool) -> Self {
        Self { rows, ordered, tolerance: 0.0 }
    }

    fn matches(&self, wanted: &Row, got: &Row) -> bool {
        let is_near = |(wanted, got): (&String, &String)| match (wanted.parse::<f64>(), got.parse::<f64>()) {
            (Ok(wanted), Ok(got)) if (wanted - got).abs() < self.tolerance * wanted.abs().max(1.0) => true,
            _ => wanted == got,
        };
        wanted.len() == got.len() && wanted.iter().zip(got).all(is_near)
    }

    /// Says how `rows` differ, if they do.
    pub(crate) fn difference(mut self, mut rows: Vec<Row>) -> Option<String> {
        if !self.ordered {
            self.rows.sort();
            rows.sort();
        }
        let differs =
            |at: &usize| !self.rows.get(*at).zip(rows.get(*at)).is_some_and(|(wanted, got)| self.matches(wanted, got));
        let at = (0..self.rows.len().max(rows.len())).find(differs)?;
        let (wanted, got) = (self.rows.get(at), rows.get(at));
        Some(format!("{} rows for {}; row {at} is {got:?} for {wanted:?}", rows.len(), self.rows.len()))
    }
}

fn is_ordered(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Projection(_) | LogicalPlan::Limit(_) => is_ordered(plan.inputs()[0]),
        _ => matches!(plan, LogicalPlan::Sort(_)),
    }
}

pub(crate) fn parquet_batches(files: &[PathBuf]) -> Vec<RecordBatch> {
    let read = |file| ParquetRecordBatchReaderBuilder::try_new(File::open(file).unwrap()).unwrap().build().unwrap();
    files.iter().flat_map(read).map(Result::unwrap).collect()
}

/// A number is spelt the same in every type, and an instant in every zone. Floats keep nine digits, as a sum's last ones
/// depend on the order of its terms.
pub(crate) fn text_rows(batches: &[RecordBatch]) -> Vec<Row> {
    let options = FormatOptions::default().with_null("NULL");
    let mut rows = Vec::new();
    for batch in batches {
        let in_utc = |column: &ArrayRef| match column.data_type() {
            DataType::Timestamp(unit, Some(_)) => {
                cast(column, &DataType::Timestamp(*unit, Some("UTC".into()))).unwrap()
            }
            _ => column.clone(),
        };
        let columns: Vec<_> = batch.columns().iter().map(in_utc).collect();
        let formatter = |column| ArrayFormatter::try_new(column, &options).unwrap();
        let columns: Vec<_> = columns.iter().map(|column| (column, formatter(column.as_ref()))).collect();
        rows.extend((0..batch.num_rows()).map(|row| {
            let cells = columns.iter().map(|(column, formatter)| {
                let text = formatter.value(row).to_string();
                match text.parse::<f64>() {
                    Ok(float) if column.data_type().is_floating() => short_float(float),
                    Ok(_) if column.data_type().is_decimal() && text.contains('.') => {
                        text.trim_end_matches('0').trim_end_matches('.').to_owned()
                    }
                    _ => text,
                }
            });
            cells.collect()
        }));
    }
    rows
}

fn short_float(float: f64) -> String {
    let is_exact_integer = float.fract() == 0.0 && float.abs() < 1e15;
    let short = if is_exact_integer { float } else { format!("{float:.8e}").parse().unwrap() };
    // Adding 0.0 makes -0.0 positive.
    (short + 0.0).to_string()
}
