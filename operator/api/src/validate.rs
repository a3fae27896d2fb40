//! The checks that need no file. The CRD's schema makes some of them too, but `shuffle run` has no API server.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::Value;

use crate::{Manager, Mode, OutputFormat, ShuffleJob, ShuffleJobSpec, Size, items, pod};

/// The minimums are decimal, so that both `128M` and `128Mi` pass.
const MIN_EXECUTOR_MEMORY: u64 = 128_000_000;
const MIN_DRIVER_MEMORY: u64 = 64_000_000;
const MAX_MEMORY: u64 = 1 << 50;

pub(crate) type Checked = Result<(), String>;

pub(crate) fn require(holds: bool, otherwise: impl FnOnce() -> String) -> Checked {
    if holds { Ok(()) } else { Err(otherwise()) }
}

fn size_within(field: &str, size: &Option<Size>, min: u64, max: u64) -> Checked {
    let Some(size) = size else { return Ok(()) };
    let bytes = size.bytes().map_err(|cause| format!("spec.{field}: {cause}"))?;
    require((min..=max).contains(&bytes), || {
        let (side, bound) = if bytes < min { ("least", min) } else { ("most", max) };
        format!("spec.{field} is {bytes} bytes, and must be at {side} {bound}; sizes take a unit, as in 512Mi")
    })
}

fn check_time_zone(zone: &str) -> Checked {
    let is_offset = zone.len() == "+00:00".len() && zone.parse::<chrono::FixedOffset>().is_ok();
    require(is_offset || zone.parse::<chrono_tz::Tz>().is_ok(), || {
        format!("spec.timeZone: there is no zone {zone:?}; write one such as Europe/Berlin, UTC or +05:30")
    })
}

impl ShuffleJob {
    /// Checks all that needs no file. The error names the field, and what is wrong with it.
    pub fn validate(&self) -> Checked {
        let name = self.metadata.name.as_deref().unwrap_or_default();
        require((1..=63).contains(&name.len()), || "metadata.name must have 1 to 63 characters".to_owned())?;
        let schema = &crate::crd::PLAIN_SCHEMA["properties"]["spec"];
        within_bounds("spec", &serde_json::to_value(&self.spec).map_err(|error| error.to_string())?, schema)?;
        self.spec.time_zone.as_deref().map_or(Ok(()), check_time_zone)?;
        self.spec.check_parameters()?;
        self.spec.check_tables()?;
        self.spec.check_outputs()?;
        self.spec.check_shuffle()?;
        self.spec.check_pods()?;
        self.spec.check_s3()?;
        let (min, max) = self.spec.executor_range();
        let is_queued = self.metadata.labels.as_ref().is_some_and(|labels| labels.contains_key(pod::KUEUE_QUEUE_LABEL));
        require(min <= max, || format!("spec.executors.maxInstances may not be below instances, {min}"))?;
        require(min == max || !is_queued, || {
            "spec.executors.maxInstances does not work with Kueue, which admits a fixed number of pods".to_owned()
        })
    }
}

/// Applies the schema's ranges and lengths, so that they are stated once.
pub(crate) fn within_bounds(path: &str, value: &Value, schema: &Value) -> Checked {
    match value {
        Value::Object(fields) => {
            for (name, field) in fields {
                within_bounds(&format!("{path}.{name}"), field, &schema["properties"][name])?;
            }
            Ok(())
        }
        Value::Array(list) => {
            let min_items = schema["minItems"].as_u64().unwrap_or(0);
            require(list.len() as u64 >= min_items, || format!("{path} must not be empty"))?;
            for (at, item) in list.iter().enumerate() {
                within_bounds(&format!("{path}[{at}]"), item, &schema["items"])?;
            }
            Ok(())
        }
        _ => match [value, &schema["minimum"], &schema["maximum"]].map(Value::as_f64) {
            [Some(number), Some(min), Some(max)] => require((min..=max).contains(&number), || {
                format!("{path} is {number}, and must be from {min} to {max}")
            }),
            _ => Ok(()),
        },
    }
}

impl ShuffleJobSpec {
    /// The fewest and the most executors.
    pub fn executor_range(&self) -> (usize, usize) {
        let executors = self.executors.as_ref();
        let min = executors.and_then(|given| given.instances).unwrap_or(pod::DEFAULT_EXECUTORS);
        (min as usize, executors.and_then(|given| given.max_instances).unwrap_or(min) as usize)
    }

    fn check_tables(&self) -> Checked {
        let mut seen = BTreeSet::new();
        let inputs = items(&self.inputs).iter().map(|input| &input.name);
        let others = items(&self.broadcasts)
            .iter()
            .map(|broadcast| &broadcast.name)
            .chain(items(&self.steps).iter().map(|step| &step.name));
        for name in inputs.chain(others) {
            // A broadcast's name is also a file's.
            let is_plain = (1..=200).contains(&name.len())
                && !name.starts_with('.')
                && !name.contains(|c: char| c == '/' || c.is_control());
            require(is_plain, || {
                format!("{name:?} cannot name a table: use 1 to 200 bytes, with no slash and no leading dot")
            })?;
            require(seen.insert(name.to_lowercase()), || format!("two inputs, broadcasts or steps are named {name}"))?;
        }
        for broadcast in items(&self.broadcasts) {
            let is_one = broadcast.path.is_some() != broadcast.value.is_some();
            require(is_one, || format!("broadcast {} needs either a path or a value", broadcast.name))?;
        }
        for step in items(&self.steps) {
            let is_one = step.sql.is_some() != step.pipe.is_some();
            require(is_one, || format!("step {} needs either sql or a pipe", step.name))?;
        }
        Ok(())
    }

    fn check_outputs(&self) -> Checked {
        for (at, output) in self.outputs.iter().enumerate() {
            let needs_a_path = [
                ("format: parquet", output.format == Some(OutputFormat::Parquet)),
                ("partitionBy", !items(&output.partition_by).is_empty()),
                ("overwrite", output.overwrite == Some(true)),
                ("format: delta", output.format == Some(OutputFormat::Delta)),
                ("mode", output.mode.is_some()),
            ];
            for (field, is_given) in needs_a_path {
                require(!is_given || output.path.is_some(), || format!("spec.outputs[{at}]: {field} needs a path"))?;
            }
            let rule = |holds: bool, text: &str| require(holds, || format!("spec.outputs[{at}]: {text}"));
            let is_upsert = output.mode == Some(Mode::Upsert);
            rule(is_upsert == output.key.is_some(), "mode: upsert and key need each other")?;
            rule(!is_upsert || output.format == Some(OutputFormat::Delta), "mode: upsert needs format: delta")?;
            rule(
                output.mode != Some(Mode::ReplacePartitions) || !items(&output.partition_by).is_empty(),
                "mode: replacePartitions needs partitionBy",
            )?;
            if output.path.is_some() && output.format == Some(OutputFormat::Table) {
                return Err(format!(
                    "spec.outputs[{at}]: format: table is for printing; leave out the path, or choose another format"
                ));
            }
        }
        Ok(())
    }

    fn check_shuffle(&self) -> Checked {
        let shuffle = self.shuffle.clone().unwrap_or_default();
        let storage = shuffle.storage.unwrap_or_default();
        let is_hash = shuffle.manager == Some(Manager::Hash);
        let rule = |holds: bool, text: &str| require(holds, || format!("spec.shuffle.{text}"));
        rule(storage.local.is_none() || storage.s3.is_none(), "storage is either local or s3")?;
        rule(storage.s3.iter().all(|s3| s3.path.starts_with("s3://")), "storage.s3.path must begin with s3://")?;
        rule(!is_hash || storage.s3.is_none(), "manager: hash works only with local storage")?;
        rule(is_hash || shuffle.consolidate_files != Some(true), "consolidateFiles works only with manager: hash")?;
        rule(shuffle.memory_fraction.is_none_or(|share| share > 0.0), "memoryFraction must be above 0")?;
        let local = storage.local.unwrap_or_default();
        rule(
            local.storage_class_name.is_none() || local.size_limit.is_some(),
            "storage.local: a claim needs a sizeLimit",
        )?;
        if let Some(wait) = &shuffle.retry_wait {
            wait.duration().map_err(|cause| format!("spec.shuffle.retryWait: {cause}"))?;
        }
        size_within("shuffle.storage.local.sizeLimit", &local.size_limit, 1 << 20, 1 << 60)?;
        size_within("shuffle.fileBuffer", &shuffle.file_buffer, 1, 64 << 20)?;
        size_within("shuffle.maxSizeInFlight", &shuffle.max_size_in_flight, 1 << 10, 1 << 40)?;
        size_within("shuffle.broadcastThreshold", &shuffle.broadcast_threshold, 0, 1 << 40)
    }

    fn check_pods(&self) -> Checked {
        let executors = self.executors.clone().unwrap_or_default();
        let driver = self.driver.clone().unwrap_or_default();
        size_within("executors.memory", &executors.memory, MIN_EXECUTOR_MEMORY, MAX_MEMORY)?;
        size_within("driver.memory", &driver.memory, MIN_DRIVER_MEMORY, MAX_MEMORY)?;
        for (field, role, template) in
            [("executors", pod::EXECUTOR, executors.template), ("driver", pod::DRIVER, driver.template)]
        {
            if let Some(template) = template {
                template.parse(role).map_err(|cause| format!("spec.{field}.template{cause}"))?;
            }
        }
        let mut paths = BTreeSet::new();
        for (at, volume) in items(&self.volumes).iter().enumerate() {
            let sources = [&volume.claim_name, &volume.config_map, &volume.secret].into_iter().flatten().count();
            require(sources == 1, || format!("spec.volumes[{at}] needs one of claimName, configMap and secret"))?;
            require(volume.claim_name.is_some() || volume.read_only != Some(false), || {
                format!("spec.volumes[{at}]: a configMap or a secret is always read-only")
            })?;
            let path = Path::new(&volume.mount_path);
            let is_free = !path.starts_with(pod::RESERVED_DIR)
                && !Path::new(pod::RESERVED_DIR).starts_with(path)
                && paths.insert(path);
            require(path.is_absolute() && is_free, || {
                format!(
                    "spec.volumes[{at}].mountPath must be absolute, used once, and apart from {}",
                    pod::RESERVED_DIR
                )
            })?;
        }
        Ok(())
    }

    fn check_s3(&self) -> Checked {
        let Some(s3) = &self.s3 else { return Ok(()) };
        let rule = |holds: bool, text: &str| require(holds, || format!("spec.s3.{text}"));
        let is_url = |url: &String| url.starts_with("http://") || url.starts_with("https://");
        rule(s3.endpoint.iter().all(is_url), "endpoint must begin with http:// or https://")?;
        rule(s3.anonymous != Some(true) || s3.secret_name.is_none(), "anonymous takes no secretName")?;
        let encryption = s3.server_side_encryption.as_deref();
        rule(
            matches!(encryption, None | Some("AES256" | "aws:kms" | "aws:kms:dsse")),
            "serverSideEncryption must be AES256, aws:kms or aws:kms:dsse",
        )?;
        rule(
            s3.kms_key_id.is_none() || encryption.is_some_and(|kind| kind.starts_with("aws:kms")),
            "kmsKeyId needs serverSideEncryption: aws:kms",
        )?;
        if let Some(wait) = &s3.retry_for {
            wait.duration().map_err(|cause| format!("spec.s3.retryFor: {cause}"))?;
        }
        Ok(())
    }
}
