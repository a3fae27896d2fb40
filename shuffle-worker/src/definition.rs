//! From a manifest to what the job crate runs: defaults are filled in, and paths resolved.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Error, Result};
use shuffle_api::{self as api, ExpandedPath, MAX_MANIFEST_BYTES, Manifest, ShuffleJob, Size, items};
use shuffle_core::{Compression, Location, Manager, ShuffleSettings};
use shuffle_job::{
    BroadcastContent, BroadcastDefinition, Dialect, Executors, InputPath, JobDefinition, OutputDefinition,
    PipeDefinition, StepDefinition, TableDefinition, Work,
};
use shuffle_output::Mode;
use shuffle_s3::S3Settings;

const DEFAULT_BROADCAST_THRESHOLD: u64 = 64 << 20;

/// The file's job, or that of its schedule at the time `due`.
pub(crate) fn read_manifest(path: &Path, due: Option<&str>) -> Result<ShuffleJob> {
    let mut bytes = Vec::new();
    let name = || path.display().to_string();
    // One byte over the limit is enough for the manifest to be refused.
    let mut file = File::open(path).with_context(name)?.take(MAX_MANIFEST_BYTES as u64 + 1);
    file.read_to_end(&mut bytes).with_context(name)?;
    let job = api::load_job_or_schedule(&bytes, due.is_some()).and_then(|manifest| match (manifest, due) {
        (Manifest::Job(job), None) => Ok(*job),
        (Manifest::Job(_), Some(_)) => Err("--due is for a ShuffleSchedule, and it holds none".to_owned()),
        (Manifest::Schedule(_), None) => {
            Err("it holds a ShuffleSchedule; say which run, as in --due 2026-03-02T02:30".to_owned())
        }
        (Manifest::Schedule(schedule), Some(due)) => {
            let timetable = schedule.timetable()?;
            schedule.job(&timetable, timetable.parse_due(due)?)
        }
    });
    job.map_err(Error::msg).with_context(name)
}

fn bytes(size: &Option<Size>) -> Result<Option<u64>> {
    size.as_ref().map(Size::bytes).transpose().map_err(Error::msg)
}

/// What one executor may use.
pub(crate) struct ExecutorSize {
    pub(crate) cores: u32,
    pub(crate) memory: u64,
}

/// `default_size` is given the number of executors.
pub(crate) fn executors(job: &ShuffleJob, default_size: impl FnOnce(u32) -> ExecutorSize) -> Result<Executors> {
    let given = job.spec.executors.clone().unwrap_or_default();
    let instances = given.instances.unwrap_or(api::pod::DEFAULT_EXECUTORS) as u32;
    let ExecutorSize { cores, memory } = default_size(instances);
    Ok(Executors {
        instances,
        max_instances: instances,
        cores: given.cores.map_or(cores, |cores| cores as u32),
        memory: bytes(&given.memory)?.unwrap_or(memory),
    })
}

/// `key` is used if the job asks for encryption.
pub(crate) fn define(job: &ShuffleJob, base_dir: &Path, executors: Executors, key: [u8; 32]) -> Result<JobDefinition> {
    let spec = &job.spec;
    let input_path = |path: &str| {
        let ExpandedPath { literal, glob, undeclared } = spec.expand_path(path).map_err(Error::msg)?;
        for name in undeclared {
            tracing::warn!("$({name}) stays as it is in {path}, as spec.parameters has no {name}");
        }
        let parse = |text: &str| Location::parse(text, base_dir).with_context(|| format!("the path {text:?}"));
        anyhow::Ok(InputPath { location: parse(&literal)?, glob: glob.as_deref().map(parse).transpose()? })
    };
    let location = |path: &str| input_path(path).map(|path| path.location);
    let input = |input: &api::Input| {
        Ok((table(&input.name, input.format, &input.schema, &input.options), input_path(&input.path)?))
    };
    let broadcast = |broadcast: &api::Broadcast| {
        let source = match &broadcast.path {
            Some(path) => BroadcastContent::Files(input_path(path)?),
            None => BroadcastContent::Inline(broadcast.value.clone().unwrap_or_default()),
        };
        Ok(BroadcastDefinition {
            table: table(&broadcast.name, broadcast.format, &broadcast.schema, &broadcast.options),
            source,
        })
    };
    let output = |output: &api::Output| {
        Ok(OutputDefinition {
            sql: output.sql.clone(),
            location: output.path.as_deref().map(location).transpose()?,
            format: output_format(output),
            partition_by: items(&output.partition_by).to_vec(),
            overwrite: output.overwrite.unwrap_or(false),
            mode: match output.mode {
                None | Some(api::Mode::Replace) => Mode::Replace,
                Some(api::Mode::Append) => Mode::Append,
                Some(api::Mode::ReplacePartitions) => Mode::ReplacePartitions,
                Some(api::Mode::Upsert) => Mode::Upsert,
            },
            key: items(&output.key).to_vec(),
        })
    };
    let shuffle = spec.shuffle.clone().unwrap_or_default();
    Ok(JobDefinition {
        dialect: match spec.dialect {
            Some(api::Dialect::Spark) => Dialect::Spark,
            Some(api::Dialect::Datafusion) | None => Dialect::DataFusion,
        },
        time_zone: spec.time_zone.clone(),
        parameters: spec.parameters.clone().unwrap_or_default(),
        report: spec.report.as_ref().map(|report| location(&report.path)).transpose()?,
        inputs: items(&spec.inputs).iter().map(input).collect::<Result<_>>()?,
        broadcasts: items(&spec.broadcasts).iter().map(broadcast).collect::<Result<_>>()?,
        steps: items(&spec.steps).iter().map(step).collect(),
        outputs: spec.outputs.iter().map(output).collect::<Result<_>>()?,
        shuffle: settings(&shuffle)?,
        partitions: shuffle.partitions.map(|partitions| partitions as u32),
        broadcast_threshold: bytes(&shuffle.broadcast_threshold)?.unwrap_or(DEFAULT_BROADCAST_THRESHOLD),
        adaptive: shuffle.adaptive.unwrap_or(true),
        optimizations: optimizations()?,
        encryption_key: shuffle.encryption.unwrap_or(false).then_some(key),
        storage: shuffle.storage.and_then(|storage| storage.s3).map(|s3| location(&s3.path)).transpose()?,
        executors,
        base_dir: base_dir.to_owned(),
        withheld: Vec::new(),
    })
}

pub(crate) fn s3_settings(job: &ShuffleJob, base_dir: &Path) -> Result<S3Settings> {
    let given = job.spec.s3.clone().unwrap_or_default();
    Ok(S3Settings {
        endpoint: given.endpoint,
        region: given.region,
        anonymous: given.anonymous.unwrap_or(false),
        ca_bundle: given.ca_bundle.map(|path| base_dir.join(path)),
        retry_for: given.retry_for.map(|wait| wait.duration()).transpose().map_err(Error::msg)?,
        requester_pays: given.requester_pays.unwrap_or(false),
        server_side_encryption: given.server_side_encryption,
        kms_key_id: given.kms_key_id,
        acl: given.acl,
    })
}

fn table(
    name: &str,
    format: Option<api::InputFormat>,
    schema: &Option<String>,
    options: &Option<api::Options>,
) -> TableDefinition {
    use shuffle_input::Format;
    let options = options.clone().unwrap_or_default();
    TableDefinition {
        name: name.to_owned(),
        format: format.map(|format| match format {
            api::InputFormat::Text => Format::Text,
            api::InputFormat::Csv => Format::Csv,
            api::InputFormat::Json => Format::Json,
            api::InputFormat::Parquet | api::InputFormat::Delta => Format::Parquet,
        }),
        is_delta: format == Some(api::InputFormat::Delta),
        version: options.version.map(|version| version as u64),
        schema: schema.clone(),
        options: shuffle_input::Options {
            encoding: options.encoding,
            delimiter: options.delimiter,
            header: options.header,
            quote: options.quote,
            escape: options.escape,
            skip_rows: options.skip_rows.map(|rows| rows as u32),
            decimal: options.decimal,
            null_values: options.null_values,
            comment: options.comment,
            pad_short_rows: options.pad_short_rows,
            keep_empty_rows: options.keep_empty_rows,
            replace_bad_bytes: options.replace_bad_bytes,
            int96_as_micros: options.int96_as_micros,
        },
    }
}

fn step(step: &api::Step) -> StepDefinition {
    use shuffle_pipe::Format;
    let work = match step.pipe.clone() {
        None => Work::Sql(step.sql.clone().unwrap_or_default()),
        Some(api::Pipe { from, command, partition_by, sort_by, format, schema }) => Work::Pipe(PipeDefinition {
            from,
            partition_by: partition_by.unwrap_or_default(),
            sort_by: sort_by.unwrap_or_default(),
            command,
            format: match format {
                None | Some(api::PipeFormat::Text) => Format::Text,
                Some(api::PipeFormat::Csv) => Format::Csv,
                Some(api::PipeFormat::Json) => Format::Json,
                Some(api::PipeFormat::Arrow) => Format::Arrow,
            },
            schema,
        }),
    };
    StepDefinition { name: step.name.clone(), work }
}

fn output_format(output: &api::Output) -> shuffle_output::Format {
    use shuffle_output::Format;
    match (output.format, &output.path) {
        (Some(api::OutputFormat::Parquet), _) | (None, Some(_)) => Format::Parquet,
        (Some(api::OutputFormat::Table), _) | (None, None) => Format::Table,
        (Some(api::OutputFormat::Delta), _) => Format::Delta,
        (Some(api::OutputFormat::Csv), _) => Format::Csv,
        (Some(api::OutputFormat::Json), _) => Format::Json,
        (Some(api::OutputFormat::Text), _) => Format::Text,
    }
}

fn optimizations() -> Result<shuffle_core::Optimizations> {
    const VARIABLE: &str = "SHUFFLE_DISABLE";
    let names = std::env::var_os(VARIABLE).unwrap_or_default();
    names.to_string_lossy().parse().map_err(|error| anyhow::anyhow!("{VARIABLE}: {error}"))
}

fn settings(given: &api::Shuffle) -> Result<ShuffleSettings> {
    let default = ShuffleSettings::default();
    Ok(ShuffleSettings {
        manager: given.manager.map_or(default.manager, |manager| match manager {
            api::Manager::Sort => Manager::Sort,
            api::Manager::TungstenSort => Manager::TungstenSort,
            api::Manager::Hash => Manager::Hash,
        }),
        bypass_merge_threshold: given
            .bypass_merge_threshold
            .map_or(default.bypass_merge_threshold, |threshold| threshold as u32),
        consolidate_files: given.consolidate_files.unwrap_or(default.consolidate_files),
        file_buffer: bytes(&given.file_buffer)?.map_or(default.file_buffer, |bytes| bytes as usize),
        max_size_in_flight: bytes(&given.max_size_in_flight)?
            .map_or(default.max_size_in_flight, |bytes| bytes as usize),
        max_retries: given.max_retries.map_or(default.max_retries, |retries| retries as u32),
        retry_wait: match &given.retry_wait {
            Some(wait) => wait.duration().map_err(Error::msg)?,
            None => default.retry_wait,
        },
        memory_fraction: given.memory_fraction.unwrap_or(default.memory_fraction),
        spill_batch_size: given.spill_batch_size.map_or(default.spill_batch_size, |rows| rows as usize),
        compression: given.compression.map_or(default.compression, |compression| match compression {
            api::Compression::None => Compression::None,
            api::Compression::Lz4 => Compression::Lz4,
            api::Compression::Zstd => Compression::Zstd,
        }),
    })
}
