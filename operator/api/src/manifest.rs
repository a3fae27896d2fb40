//! Reads a manifest as kubectl would.

use std::borrow::Cow;

use kube::Resource;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::{ShuffleJob, ShuffleSchedule};

/// As much as Kubernetes stores in one object.
pub const MAX_MANIFEST_BYTES: usize = 1 << 20;

const TOP_FIELDS: [&str; 5] = ["apiVersion", "kind", "metadata", "spec", "status"];
const METADATA_FIELDS: [&str; 15] = [
    "name",
    "namespace",
    "labels",
    "annotations",
    "generateName",
    "uid",
    "resourceVersion",
    "generation",
    "selfLink",
    "creationTimestamp",
    "deletionTimestamp",
    "deletionGracePeriodSeconds",
    "ownerReferences",
    "finalizers",
    "managedFields",
];

/// What `shuffle run` can take.
#[derive(Clone, Debug)]
pub enum Manifest {
    Job(Box<ShuffleJob>),
    Schedule(Box<ShuffleSchedule>),
}

/// The one valid ShuffleJob among the documents of a YAML or JSON file. Other kinds are skipped.
pub fn load_manifest(bytes: &[u8]) -> Result<ShuffleJob, String> {
    let job: ShuffleJob = only(objects(bytes)?)?;
    job.validate()?;
    Ok(job)
}

/// As [`load_manifest`], but it gives the file's one ShuffleSchedule if it has no job, or if `prefers_schedule`.
pub fn load_job_or_schedule(bytes: &[u8], prefers_schedule: bool) -> Result<Manifest, String> {
    let objects = objects(bytes)?;
    let has_job = objects.iter().any(is_a::<ShuffleJob>);
    if objects.iter().any(is_a::<ShuffleSchedule>) && (prefers_schedule || !has_job) {
        let schedule: ShuffleSchedule = only(objects)?;
        schedule.validate()?;
        return Ok(Manifest::Schedule(Box::new(schedule)));
    }
    load_manifest(bytes).map(|job| Manifest::Job(Box::new(job)))
}

fn objects(bytes: &[u8]) -> Result<Vec<Value>, String> {
    if bytes.len() > MAX_MANIFEST_BYTES {
        return Err("a manifest may have at most 1 MiB".to_owned());
    }
    let documents: Vec<Value> =
        serde_saphyr::from_multiple(&text(bytes)?).map_err(|error| format!("this is not YAML: {error}"))?;
    let objects = documents.into_iter().flat_map(|mut document| match document.get_mut("items").map(Value::take) {
        Some(Value::Array(listed)) => listed,
        _ => vec![document],
    });
    Ok(objects.collect())
}

fn is_a<K: Resource<DynamicType = ()>>(object: &Value) -> bool {
    object["kind"] == *K::kind(&())
}

fn only<K: Resource<DynamicType = ()> + DeserializeOwned>(objects: Vec<Value>) -> Result<K, String> {
    let kind = K::kind(&());
    let (mut wanted, others): (Vec<Value>, Vec<Value>) = objects.into_iter().partition(is_a::<K>);
    let mut object = match (wanted.pop(), wanted.len()) {
        (Some(object), 0) => object,
        (Some(_), more) => return Err(format!("it holds {} {kind}s; give each a file of its own", more + 1)),
        (None, _) => {
            let kinds: Vec<&str> = others.iter().filter_map(|other| other["kind"].as_str()).collect();
            return Err(format!(
                "it holds no object with `kind: {kind}` (its kinds: {})",
                if kinds.is_empty() { "none".into() } else { kinds.join(", ") }
            ));
        }
    };
    check_keys("", &object, &TOP_FIELDS)?;
    check_keys("metadata.", &object["metadata"], &METADATA_FIELDS)?;
    if object["apiVersion"] != *K::api_version(&()) {
        return Err(format!("apiVersion is {}, and must be {}", object["apiVersion"], K::api_version(&())));
    }
    object["status"] = Value::Null;
    serde_path_to_error::deserialize(object).map_err(|error| {
        let path = error.path().to_string();
        let cause = error.inner().to_string();
        // serde gives only text, such as: unknown field `a`, expected one of `b`, `c`
        let quoted: Vec<&str> = cause.split('`').skip(1).step_by(2).collect();
        match quoted.split_first() {
            Some((unknown, known)) if cause.starts_with("unknown field") => unknown_field(&path, unknown, known),
            _ => format!("{path}: {}", in_plain_words(&cause)),
        }
    })
}

/// Replaces the names of Rust's types in serde's message.
fn in_plain_words(cause: &str) -> String {
    let Some((found, expected)) = cause.rsplit_once(", expected ") else { return cause.to_owned() };
    let expected = match expected {
        "i32" | "i64" | "u32" => "a whole number",
        "f64" => "a number",
        "a sequence" => "a list, such as [one, two]",
        "a string" => "text, which may need quotes",
        other if other.starts_with("struct ") => "fields, such as {name: value}",
        other => other,
    };
    format!("{found}, expected {expected}")
}

fn text(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    let (text, _, damaged) = encoding_rs::UTF_8.decode(bytes);
    if damaged { Err("it is neither UTF-8 nor UTF-16 with a byte-order mark".to_owned()) } else { Ok(text) }
}

fn check_keys(path: &str, object: &Value, known: &[&str]) -> Result<(), String> {
    let unknown = object.as_object().and_then(|fields| fields.keys().find(|key| !known.contains(&key.as_str())));
    match unknown {
        Some(key) => Err(unknown_field(&format!("{path}{key}"), key, known)),
        None => Ok(()),
    }
}

fn unknown_field(path: &str, unknown: &str, known: &[&str]) -> String {
    let distance = |name: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &unknown.to_lowercase());
    let max_typos = 1 + unknown.len() / 3;
    match known.iter().min_by_key(|name| distance(name)) {
        Some(nearest) if distance(nearest) <= max_typos => {
            format!("{path} is an unknown field; did you mean {nearest}?")
        }
        _ => format!("{path} is an unknown field; the fields there are {}", known.join(", ")),
    }
}
