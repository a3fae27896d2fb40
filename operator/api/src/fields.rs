//! docs/fields.md, from the descriptions in the schema.

use serde_json::Value;

use crate::crd::{PLAIN_SCHEDULE_SCHEMA, PLAIN_SCHEMA};

const INTRODUCTION: &str = "\
<!-- Generated from operator/api by scripts/generate. Do not edit. -->
# Field reference

A ShuffleJob has `apiVersion: shufflejob.dev/v1alpha1`, and a name of at most 63 characters. An unknown field is an
error. A size is written as in Spark (`48m` is 48 MiB) or as in Kubernetes (`48Mi`, `50M`), and a time as `5s` or `200ms`.
`shuffle run` ignores the fields that only mean something to pods.

For checks and completion in an editor, begin a manifest with
`# yaml-language-server: $schema=PATH/TO/crds/shufflejob.schema.json`, or `shuffleschedule.schema.json`.
";

/// The text of docs/fields.md.
pub fn field_reference() -> String {
    let mut page = INTRODUCTION.to_owned();
    for (kind, schema) in [("", &*PLAIN_SCHEMA), ("ShuffleSchedule ", &*PLAIN_SCHEDULE_SCHEMA)] {
        for part in ["spec", "status"] {
            page += &format!("\n## {kind}{part}\n\n| Field | Type | Meaning |\n|---|---|---|\n");
            add_rows("", &schema["properties"][part], &mut page);
        }
    }
    page
}

fn add_rows(path: &str, object: &Value, page: &mut String) {
    for (name, field) in object["properties"].as_object().into_iter().flatten() {
        let is_required = object["required"].as_array().is_some_and(|names| names.iter().any(|known| known == name));
        let required = if is_required { ", required" } else { "" };
        let meaning = field["description"].as_str().unwrap_or_default().replace('\n', " ");
        *page += &format!("| `{path}{name}` | {}{required} | {meaning} |\n", type_of(name, field));
        match field.get("items") {
            // Their own rows say what is within.
            _ if matches!(
                format!("{path}{name}").as_str(),
                "conditions" | "totals" | "broadcasts[].options" | "job.spec"
            ) => {}
            Some(item) => add_rows(&format!("{path}{name}[]."), item, page),
            None if field["additionalProperties"].is_object() => {
                add_rows(&format!("{path}{name}.NAME."), &field["additionalProperties"], page);
            }
            None => add_rows(&format!("{path}{name}."), field, page),
        }
    }
}

fn type_of(name: &str, field: &Value) -> String {
    let choices = field["enum"].as_array().into_iter().flatten().filter_map(Value::as_str);
    let choices: Vec<String> = choices.map(|choice| format!("`{choice}`")).collect();
    match (field["type"].as_str(), field["minimum"].as_f64().zip(field["maximum"].as_f64())) {
        _ if !choices.is_empty() => choices.join(", "),
        (Some("array"), _) => format!("list of {}s", type_of(name, &field["items"])),
        _ if field["additionalProperties"].is_object() => {
            format!("map of {}s", type_of(name, &field["additionalProperties"]))
        }
        (Some(kind), Some((min, max))) => format!("{kind}, {min} to {max}"),
        (Some(kind), None) => kind.to_owned(),
        (None, _) => if name.starts_with("retry") { "time" } else { "size" }.to_owned(),
    }
}
