//! The schemas that are generated from the types.

use std::sync::LazyLock;

use kube::CustomResourceExt;
use serde_json::{Value, json};

use crate::{ShuffleJob, Template};

const SCHEMA: &str = "/spec/versions/0/schema/openAPIV3Schema";

/// What `kubectl apply` refuses beyond the types: each a path below `spec`, a CEL rule, and its message.
/// [`ShuffleJob::validate`] makes the same checks where there is no API server.
const RULES: [(&str, &str, &str); 12] = [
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

/// The schema of a whole object as the types give it: without the rules, and without what is within the pod templates.
pub(crate) static PLAIN_SCHEMA: LazyLock<Value> =
    LazyLock::new(|| json!(ShuffleJob::crd()).pointer(SCHEMA).cloned().unwrap_or_default());

fn add_rule(schema: &mut Value, rule: &str, message: &str) {
    let rules = &mut schema["x-kubernetes-validations"];
    let earlier = rules.as_array().into_iter().flatten().cloned();
    *rules = earlier.chain([json!({"rule": rule, "message": message})]).collect();
}

fn full_schema() -> Value {
    let mut schema = PLAIN_SCHEMA.clone();
    add_rule(&mut schema, "size(self.metadata.name) <= 63", "the name may have at most 63 characters");
    let status = &mut schema["properties"]["status"];
    // Helm and Flux take an object with no status for ready.
    status["default"] = json!({"observedGeneration": -1});
    status["properties"]["conditions"]["x-kubernetes-list-type"] = json!("map");
    status["properties"]["conditions"]["x-kubernetes-list-map-keys"] = json!(["type"]);
    let spec = &mut schema["properties"]["spec"];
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
    schema
}

fn crd() -> Value {
    let mut crd = json!(ShuffleJob::crd());
    if let Some(schema) = crd.pointer_mut(SCHEMA) {
        *schema = full_schema();
    }
    crd
}

/// The CustomResourceDefinition, as crds/shufflejob.yaml has it.
pub fn crd_yaml() -> Result<String, String> {
    let yaml = serde_saphyr::to_string(&crd()).map_err(|error| error.to_string())?;
    Ok(format!("# Generated from operator/api by scripts/generate. Do not edit.\n{yaml}"))
}

/// The JSON Schema of a manifest, for editors. Unlike the CRD's schema, it says itself that unknown fields are errors.
pub fn json_schema() -> String {
    let mut spec = full_schema()["properties"]["spec"].take();
    deny_unknown_fields(&mut spec);
    let schema = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "ShuffleJob",
        "type": "object",
        "required": ["apiVersion", "kind", "metadata", "spec"],
        "properties": {
            "apiVersion": {"const": "shufflejob.dev/v1alpha1"},
            "kind": {"const": "ShuffleJob"},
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
    if let Some(items) = schema.get_mut("items") {
        deny_unknown_fields(items);
    }
}
