//! `shuffle inspect`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use shuffle_blocks::MapOutputFiles;
use shuffle_output::Format;
use shuffle_report::count;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A map output's index, which `shuffle run --keep-shuffle` leaves. Its data file lies beside it
    #[arg(value_name = "FILE.index")]
    index: PathBuf,
    /// Print the rows of this partition's block
    #[arg(long, value_name = "N")]
    partition: Option<usize>,
}

pub(crate) fn inspect(arguments: &Arguments) -> Result<u8> {
    if let Err(error) = print(arguments) {
        tracing::error!("{error:#}");
        return Ok(crate::FAILED);
    }
    Ok(0)
}

fn print(arguments: &Arguments) -> Result<()> {
    let files = MapOutputFiles::open(&arguments.index)?;
    match arguments.partition {
        Some(partition) => print_rows(&files, partition),
        None => list_blocks(&files),
    }
}

fn list_blocks(files: &MapOutputFiles) -> Result<()> {
    let mut out = std::io::stdout().lock();
    writeln!(out, "{:>9} {:>14} {:>14} {:>8} {:>12}  state", "partition", "offset", "bytes", "frames", "rows")?;
    let mut rows = 0;
    let mut damaged = 0;
    for partition in 0..files.partitions() {
        let block = files.verify(partition);
        let state = block.damage.as_ref().map_or_else(|| "verified".to_owned(), ToString::to_string);
        writeln!(
            out,
            "{partition:>9} {:>14} {:>14} {:>8} {:>12}  {state}",
            block.offset, block.bytes, block.frames, block.rows
        )?;
        rows += block.rows;
        damaged += u64::from(block.damage.is_some());
    }
    writeln!(out, "{}, {}", count(files.partitions() as u64, "block"), count(rows, "row"))?;
    ensure!(damaged == 0, "{} failed verification", count(damaged, "block"));
    Ok(())
}

fn print_rows(files: &MapOutputFiles, partition: usize) -> Result<()> {
    ensure!(partition < files.partitions(), "there are {}, from 0", count(files.partitions() as u64, "partition"));
    let schema = files.index.schema.as_ref().context("the rows are encrypted, under a key that only their run had")?;
    let batches = files.batches(partition, schema)?.map(|batch| Ok(batch?));
    shuffle_output::print(Format::Table, schema, batches, std::io::stdout())?;
    Ok(())
}
