//! Whether we can write a table. A feature that binds writers is refused only where the table uses it.

use anyhow::{Result, bail, ensure};
use shuffle_output::Mode;

use crate::Snapshot;
use crate::columns::{check_supported, flattened};

const MAX_WRITER_VERSION: i32 = 7;
/// Those that ask nothing of us, those that we follow, and those whose use is refused below.
const KNOWN: [&str; 20] = [
    "allowColumnDefaults",
    "appendOnly",
    "changeDataFeed",
    "checkConstraints",
    "columnMapping",
    "deletionVectors",
    "domainMetadata",
    "generatedColumns",
    "identityColumns",
    "inCommitTimestamp",
    "invariants",
    "timestampNtz",
    "typeWidening",
    "typeWidening-preview",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantShredding",
    "variantShredding-preview",
    "variantType",
    "variantType-preview",
];
/// The start of a key in a column's metadata, and the feature that the column then uses.
const OF_COLUMNS: [(&str, &str); 5] = [
    ("delta.invariants", "invariants"),
    ("delta.generationExpression", "generatedColumns"),
    ("delta.identity.", "identityColumns"),
    ("CURRENT_DEFAULT", "allowColumnDefaults"),
    ("__CHAR_VARCHAR_TYPE_STRING", "CHAR or VARCHAR with a length"),
];

pub(crate) fn writer_features(table: &Snapshot) -> Vec<String> {
    table.protocol().writer_features().unwrap_or_default().iter().map(ToString::to_string).collect()
}

pub(crate) fn check_writable(table: &Snapshot, mode: Mode) -> Result<()> {
    let version = table.protocol().min_writer_version();
    ensure!(version <= MAX_WRITER_VERSION, "the table needs Delta's writer version {version}, which is not supported");
    let lacking =
        |feature: &str| format!("the table uses the Delta feature {feature}, with which it cannot be written");
    if let Some(feature) = writer_features(table).iter().find(|feature| !KNOWN.contains(&feature.as_str())) {
        bail!(lacking(feature));
    }
    if let Some(key) = table.metadata().configuration().keys().find(|key| key.starts_with("delta.constraints.")) {
        bail!(lacking(&format!("checkConstraints ({key})")));
    }
    table.columns.fields.iter().try_for_each(check_supported)?;
    for field in table.columns.fields.iter().flat_map(flattened) {
        for (start, feature) in OF_COLUMNS {
            if field.metadata.keys().any(|key| key.starts_with(start)) {
                bail!(lacking(&format!("{feature} (in {})", field.name)));
            }
        }
    }
    ensure!(
        mode == Mode::Append || !table.is_enabled("delta.appendOnly"),
        "the table has the Delta feature appendOnly, and so takes only mode: append"
    );
    // The feed's readers take whole files for deleted and inserted, which is true in the other modes.
    ensure!(
        mode != Mode::Upsert || !table.is_enabled("delta.enableChangeDataFeed"),
        "the table uses the Delta feature changeDataFeed, for which mode: upsert writes no changes"
    );
    Ok(())
}
