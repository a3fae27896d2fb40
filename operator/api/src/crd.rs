//! The schemas that are generated from the types.

use kube::CustomResourceExt;
use serde_json::{Value, json};

use crate::ShuffleJob;

const SCHEMA: &str = "/spec/versions/0/schema/openAPIV3Schema";

fn crd() -> Value {
    let mut crd = json!(ShuffleJob::crd());
    if let Some(schema) = crd.pointer_mut(SCHEMA) {
        let status = &mut schema["properties"]["status"];
        // Helm and Flux take an object with no status for ready.
        status["default"] = json!({"observedGeneration": -1});
        status["properties"]["conditions"]["x-kubernetes-list-type"] = json!("map");
        status["properties"]["conditions"]["x-kubernetes-list-map-keys"] = json!(["type"]);
        schema["x-kubernetes-validations"] =
            json!([{"rule": "size(self.metadata.name) <= 63", "message": "the name may have at most 63 characters"}]);
    }
    crd
}

pub(crate) fn spec_schema() -> Value {
    crd().pointer(&format!("{SCHEMA}/properties/spec")).cloned().unwrap_or_default()
}

pub fn crd_yaml() -> Result<String, String> {
    let yaml = serde_saphyr::to_string(&crd()).map_err(|error| error.to_string())?;
    Ok(format!("# Generated from operator/api by scripts/generate. Do not edit.\n{yaml}"))
}

/// For editors. Unlike the CRD's schema, it says itself that unknown fields are errors.
pub fn json_schema() -> String {
    let mut spec = spec_schema();
    close(&mut spec);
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

fn close(schema: &mut Value) {
    if let Some(Value::Object(fields)) = schema.get_mut("properties") {
        fields.values_mut().for_each(close);
        schema["additionalProperties"] = json!(false);
    }
    schema.get_mut("items").into_iter().for_each(close);
}
