//! DuckDB as an oracle, which shares no code with us. It knows integers and text.

use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};

use crate::harness::repository;
use crate::rows::Row;

pub(crate) struct DuckDb {
    process: Child,
    answers: BufReader<ChildStdout>,
}

impl DuckDb {
    /// Each table is a directory of Parquet files.
    pub(crate) fn new(tables: impl IntoIterator<Item = PathBuf>) -> Self {
        let python = std::env::var("SHUFFLE_TEST_PYTHON").expect("run this through scripts/test");
        let mut command = Command::new(python);
        command.arg(repository().join("e2e/duckdb_oracle.py")).args(tables);
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let answers = BufReader::new(process.stdout.take().unwrap());
        Self { process, answers }
    }

    /// `None` if DuckDB refuses the query.
    pub(crate) fn rows(&mut self, sql: &str) -> Option<Vec<Row>> {
        writeln!(self.process.stdin.as_mut().unwrap(), "{}", serde_json::to_string(sql).unwrap()).unwrap();
        let mut line = String::new();
        self.answers.read_line(&mut line).unwrap();
        serde_json::from_str(&line).unwrap()
    }
}

impl Drop for DuckDb {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it.
        let _ = self.process.wait();
    }
}
