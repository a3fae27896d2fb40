//! The schemas that are generated from the types.

use std::sync::LazyLock;

use kube::CustomResourceExt;
use serde_json::{Value, json};

use crate::schedule::MAX_SCHEDULE_NAME;
use crate::{ShuffleJob, ShuffleSchedule, Template};

const SCHEMA: &str = "/spec/versions/0/schema/openAPIV3Schema";

/// What `kubectl apply` refuses beyond the types: each a path below `spec`, a CEL rule, and its message.
/// [`ShuffleJob::validate`] makes the same checks where there is no API server.
const RULES: [(&str, &str, &str); 17] = [
    ("broadcasts/[]", "has(self.path) != has(self.value)", "a broadcast needs either a path or a value"),
    ("steps/[]", "has(self.sql) != has(self.pipe)", "a step needs either sql or a pipe"),
    (
        "outputs/[]",
        "has(self.path) || !has(self.partitionBy) || size(self.partitionBy) == 0",
        "partitionBy needs a path",
    ),
    ("outputs/[]", "has(self.path) || !has(self.overwrite) || !self.overwrite", "overwrite needs a path"),
    (
        "outputs/[]",
        "!has(self.format) || self.format != (has(self.path) ? 'table' : 'parquet')",
        "format: parquet needs a path, and format: table is for printing",
    ),
    ("outputs/[]", "has(self.path) || !has(self.format) || self.format != 'delta'", "format: delta needs a path"),
    ("outputs/[]", "has(self.path) || !has(self.mode)", "mode needs a path"),
    (
        "outputs/[]",
        "has(self.key) == (has(self.mode) && self.mode == 'upsert')",
        "mode: upsert and key need each other",
    ),
    (
        "outputs/[]",
        "!has(self.key) || (has(self.format) && self.format == 'delta')",
        "mode: upsert needs format: delta",
    ),
    (
        "outputs/[]",
        "!has(self.mode) || self.mode != 'replacePartitions' || (has(self.partitionBy) && size(self.partitionBy) > 0)",
        "mode: replacePartitions needs partitionBy",
    ),
    (
        "volumes/[]",
        "has(self.claimName) ? !has(self.configMap) && !has(self.secret) : has(self.configMap) != has(self.secret)",
        "a volume needs one of claimName, configMap and secret",
    ),
    (
        "shuffle",
        "!has(self.manager) || self.manager != 'hash' || !has(self.storage) || !has(self.storage.s3)",
        "manager: hash works only with local storage",
    ),
    (
        "shuffle",
        "!has(self.consolidateFiles) || !self.consolidateFiles || (has(self.manager) && self.manager == 'hash')",
        "consolidateFiles works only with manager: hash",
    ),
    ("shuffle/memoryFraction", "self > 0.0", "memoryFraction must be above 0"),
    ("shuffle/storage", "!has(self.local) || !has(self.s3)", "storage is either local or s3"),
    ("shuffle/storage/local", "!has(self.storageClassName) || has(self.sizeLimit)", "a claim needs a sizeLimit"),
    (
        "executors",
        "!has(self.maxInstances) || self.maxInstances >= (has(self.instances) ? self.instances : 2)",
        "maxInstances may not be below instances, which is 2 by default",
    ),
];

/// The schema of a whole job as the types give it: without the rules, and without what is within the pod templates.
pub(crate) static PLAIN_SCHEMA: LazyLock<Value> = LazyLock::new(plain_schema::<ShuffleJob>);
/// The same of a schedule.
pub(crate) static PLAIN_SCHEDULE_SCHEMA: LazyLock<Value> = LazyLock::new(plain_schema::<ShuffleSchedule>);

fn plain_schema<K: CustomResourceExt>() -> Value {
    json!(K::crd()).pointer(SCHEMA).cloned().unwrap_or_default()
}

fn add_rule(schema: &mut Value, rule: &str, message: &str) {
    let rules = &mut schema["x-kubernetes-validations"];
    let earlier = rules.as_array().into_iter().flatten().cloned();
    *rules = earlier.chain([json!({"rule": rule, "message": message})]).collect();
}

fn job_schema() -> Value {
    let mut schema = object_schema(&PLAIN_SCHEMA, 63);
    complete_job_spec(&mut schema["properties"]["spec"]);
    schema
}

fn schedule_schema() -> Value {
    let mut schema = object_schema(&PLAIN_SCHEDULE_SCHEMA, MAX_SCHEDULE_NAME);
    let spec = &mut schema["properties"]["spec"]["properties"];
    complete_job_spec(&mut spec["job"]["properties"]["spec"]);
    add_rule(&mut spec["backfill"], "self.from <= self.to", "from may not be after to");
    schema
}

fn object_schema(plain: &Value, max_name: usize) -> Value {
    let mut schema = plain.clone();
    let message = format!("the name may have at most {max_name} characters");
    add_rule(&mut schema, &format!("size(self.metadata.name) <= {max_name}"), &message);
    let status = &mut schema["properties"]["status"];
    // Helm and Flux take an object with no status for ready.
    status["default"] = json!({"observedGeneration": -1});
    status["properties"]["conditions"]["x-kubernetes-list-type"] = json!("map");
    status["properties"]["conditions"]["x-kubernetes-list-map-keys"] = json!(["type"]);
    schema
}

fn complete_job_spec(spec: &mut Value) {
    for (path, rule, message) in RULES {
        let field = path.split('/').fold(&mut *spec, |schema, step| match step {
            "[]" => &mut schema["items"],
            name => &mut schema["properties"][name],
        });
        add_rule(field, rule, message);
    }
    for role in ["driver", "executors"] {
        spec["properties"][role]["properties"]["template"]["properties"] = Template::full_schema();
    }
}

fn yaml_of<K: CustomResourceExt>(full_schema: Value) -> Result<String, String> {
    let mut crd = json!(K::crd());
    if let Some(schema) = crd.pointer_mut(SCHEMA) {
        *schema = full_schema;
    }
    let yaml = serde_saphyr::to_string(&crd).map_err(|error| error.to_string())?;
    Ok(format!("# Generated from operator/api by scripts/generate. Do not edit.\n{yaml}"))
}

/// The CustomResourceDefinition, as crds/shufflejob.yaml has it.
pub fn crd_yaml() -> Result<String, String> {
    yaml_of::<ShuffleJob>(job_schema())
}

/// The CustomResourceDefinition, as crds/shuffleschedule.yaml has it.
pub fn schedule_crd_yaml() -> Result<String, String> {
    yaml_of::<ShuffleSchedule>(schedule_schema())
}

/// The JSON Schema of a job's manifest, for editors. Unlike the CRD's schema, it says itself that unknown fields are
/// errors.
pub fn json_schema() -> String {
    for_editors("ShuffleJob", job_schema())
}

/// As [`json_schema`], for a schedule.
pub fn schedule_json_schema() -> String {
    for_editors("ShuffleSchedule", schedule_schema())
}

fn for_editors(kind: &str, mut full_schema: Value) -> String {
    let mut spec = full_schema["properties"]["spec"].take();
    deny_unknown_fields(&mut spec);
    let schema = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": kind,
        "type": "object",
        "required": ["apiVersion", "kind", "metadata", "spec"],
        "properties": {
            "apiVersion": {"const": "shufflejob.dev/v1alpha1"},
            "kind": {"const": kind},
            "metadata": {"type": "object", "required": ["name"]},
            "spec": spec,
        },
    });
    format!("{schema:#}\n")
}

fn deny_unknown_fields(schema: &mut Value) {
    if let Some(Value::Object(fields)) = schema.get_mut("properties") {
        fields.values_mut().for_each(deny_unknown_fields);
        schema["additionalProperties"] = json!(false);
    }
    for key in ["items", "additionalProperties"] {
        if let Some(within) = schema.get_mut(key) {
            deny_unknown_fields(within);
        }
    }
}
