//! DuckDB as an oracle, which shares no code with us.

use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::json;

use crate::harness::{Directory, repository};
use crate::rows::{Row, parquet_batches, text_rows};

pub(crate) struct DuckDb {
    process: Child,
    answers: BufReader<ChildStdout>,
    scratch: Directory,
}

impl DuckDb {
    /// Each table is a directory of Parquet files.
    pub(crate) fn new(tables: impl IntoIterator<Item = PathBuf>) -> Self {
        let python = std::env::var("SHUFFLE_TEST_PYTHON").expect("run this through scripts/test");
        let mut command = Command::new(python);
        command.arg(repository().join("e2e/duckdb_oracle.py")).args(tables);
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let answers = BufReader::new(process.stdout.take().unwrap());
        Self { process, answers, scratch: Directory::new() }
    }

    pub(crate) fn sort_nulls_as_spark(&mut self) {
        self.rows("SET default_null_order = 'nulls_first_on_asc_last_on_desc'; SELECT 1", "UTC").unwrap();
    }

    /// The error is DuckDB's.
    pub(crate) fn rows(&mut self, sql: &str, zone: &str) -> Result<Vec<Row>, String> {
        let file = self.scratch.path("rows.parquet");
        writeln!(self.process.stdin.as_mut().unwrap(), "{}", json!({"sql": sql, "zone": zone, "file": file})).unwrap();
        let mut line = String::new();
        self.answers.read_line(&mut line).unwrap();
        match serde_json::from_str(&line).unwrap() {
            Some(error) => Err(error),
            None => Ok(text_rows(&parquet_batches(&[file]))),
        }
    }
}

impl Drop for DuckDb {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it.
        let _ = self.process.wait();
    }
}
