//! The files that are generated from the types are up to date.

#[test]
fn generated_files_match_the_types() {
    let crd = shuffle_api::crd_yaml().unwrap();
    let schedule_crd = shuffle_api::schedule_crd_yaml().unwrap();
    // Client-side `kubectl apply` keeps a copy, as JSON, in an annotation of at most 256 KiB.
    for crd in [&crd, &schedule_crd] {
        assert!(serde_saphyr::from_str::<serde_json::Value>(crd).unwrap().to_string().len() < 200_000);
    }
    for (file, expected) in [
        ("crds/shufflejob.yaml", &crd),
        ("charts/shuffle-operator/files/crd.yaml", &crd),
        ("crds/shufflejob.schema.json", &shuffle_api::json_schema()),
        ("crds/shuffleschedule.yaml", &schedule_crd),
        ("charts/shuffle-operator/files/schedule-crd.yaml", &schedule_crd),
        ("crds/shuffleschedule.schema.json", &shuffle_api::schedule_json_schema()),
        ("docs/fields.md", &shuffle_api::field_reference()),
    ] {
        let found = std::fs::read_to_string(format!("{}/../{file}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        assert!(found == *expected, "{file} is out of date: run scripts/generate");
    }
}
