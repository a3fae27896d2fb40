//! A pod template. It is kept as written, so that every stored object decodes.

use std::borrow::Cow;

use k8s_openapi::api::core::v1::PodTemplateSpec;
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::pod::RESERVED_DIR;

/// A pod template, which is laid over a pod that the operator makes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Template(Value);

/// The CRD has the full schema in place of this one. That is too slow to build whenever a manifest is checked.
impl JsonSchema for Template {
    fn schema_name() -> Cow<'static, str> {
        "Template".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": "object"})
    }
}

impl Template {
    /// Checks and decodes the template. `role` names the pod's own container.
    /// The error begins with the path within the template.
    pub fn parse(&self, role: &str) -> Result<PodTemplateSpec, String> {
        let Self(written) = self;
        let template: PodTemplateSpec = serde_path_to_error::deserialize(written)
            .map_err(|error| format!(".{}: {}", error.path(), error.inner()))?;
        // The Kubernetes types ignore the fields that they do not know.
        if let Some(path) = dropped_field(written, &json!(template)) {
            return Err(format!("{path} is an unknown field"));
        }
        match operators_field(&template, role) {
            Some(field) => Err(format!(" may not set {field}, which is the operator's")),
            None => Ok(template),
        }
    }

    /// The schema of a template. It has no descriptions, as with them one template alone is too large for a client-side
    /// `kubectl apply`.
    pub(crate) fn full_schema() -> Value {
        let settings = SchemaSettings::openapi3().with(|settings| settings.inline_subschemas = true);
        let mut schema = settings.into_generator().into_root_schema_for::<PodTemplateSpec>().to_value();
        simplify(&mut schema);
        let names = json!({"type": "object", "additionalProperties": {"type": "string"}});
        let mut spec = schema["properties"]["spec"].take();
        if let Some(spec) = spec.as_object_mut() {
            spec.remove("required");
        }
        let metadata = json!({"type": "object", "properties": {"labels": names, "annotations": names}});
        json!({"metadata": metadata, "spec": spec})
    }
}

fn simplify(schema: &mut Value) {
    let Some(keywords) = schema.as_object_mut() else { return };
    keywords.retain(|keyword, _| keyword != "description" && keyword != "title");
    for (keyword, inner) in keywords {
        match (keyword.as_str(), inner) {
            ("properties", Value::Object(fields)) => fields.values_mut().for_each(simplify),
            ("items" | "additionalProperties", inner) => simplify(inner),
            _ => {}
        }
    }
}

fn dropped_field(written: &Value, understood: &Value) -> Option<String> {
    match written {
        Value::Object(fields) => fields.iter().filter(|(_, field)| !field.is_null()).find_map(|(name, field)| {
            let below = understood.get(name).map_or(Some(String::new()), |kept| dropped_field(field, kept))?;
            Some(format!(".{name}{below}"))
        }),
        Value::Array(items) => items
            .iter()
            .enumerate()
            .find_map(|(at, item)| Some(format!("[{at}]{}", dropped_field(item, &understood[at])?))),
        _ => None,
    }
}

fn operators_field(template: &PodTemplateSpec, role: &str) -> Option<String> {
    let mut metadata = template.metadata.clone().unwrap_or_default();
    let keys = [metadata.labels.take(), metadata.annotations.take()].into_iter().flatten().flatten();
    if let Some(key) = keys.map(|(key, _)| key).find(|key| key.starts_with("shufflejob.dev/")) {
        return Some(key);
    }
    let spec = template.spec.clone().unwrap_or_default();
    let own = spec.containers.iter().find(|container| container.name == role).cloned().unwrap_or_default();
    let fields = [
        ("metadata other than labels and annotations", metadata != Default::default()),
        ("spec.restartPolicy", spec.restart_policy.is_some()),
        ("the container's command", own.command.is_some()),
        ("the container's args", own.args.is_some()),
        ("a volume named shufflejob-*", spec.volumes.iter().flatten().any(|it| it.name.starts_with("shufflejob-"))),
        (RESERVED_DIR, own.volume_mounts.iter().flatten().any(|mount| mount.mount_path.starts_with(RESERVED_DIR))),
    ];
    fields.into_iter().find(|(_, is_set)| *is_set).map(|(field, _)| field.to_owned())
}
