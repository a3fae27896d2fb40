use shuffle_api::load_manifest;

const HEAD: &str = "apiVersion: shufflejob.dev/v1alpha1\nkind: ShuffleJob\nmetadata: {name: job}\n";
const SPEC: &str = "spec:\n  outputs:\n    - sql: |\n        SELECT 'é'\n";

#[test]
fn a_manifest_reads_the_same_however_it_was_saved() {
    let plain = format!("{HEAD}{SPEC}");
    let expected = load_manifest(plain.as_bytes()).unwrap().spec;
    let listed = format!(
        "kind: List\nitems:\n-{}",
        plain.lines().map(|line| format!("  {line}\n")).collect::<String>().split_off(1)
    );
    let variants = [
        format!("\u{feff}{plain}").into_bytes(),
        plain.replace('\n', "\r\n").into_bytes(),
        format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        format!("---\nkind: ConfigMap\n---\n{plain}---\n").into_bytes(),
        format!("{plain}status: {{phase: Succeeded, fromALaterRelease: 1}}\n").into_bytes(),
        format!("{HEAD}status: {{kept: &query {{sql: \"SELECT 'é'\\n\"}}}}\nspec: {{outputs: [{{<<: *query}}]}}\n")
            .into_bytes(),
        listed.into_bytes(),
    ];
    for variant in variants {
        assert_eq!(
            load_manifest(&variant).map(|job| job.spec),
            Ok(expected.clone()),
            "{}",
            String::from_utf8_lossy(&variant)
        );
    }
}

#[test]
fn a_bad_manifest_is_refused_with_the_field_and_the_cause() {
    for (more, cause) in [
        ("  shuffle: {partitons: 3}", "spec.shuffle.partitons is an unknown field; did you mean partitions?"),
        (
            "  inputs: [{name: a, path: b, options: {zzz: 1}}]",
            "spec.inputs[0].options.zzz is an unknown field; the fields there are",
        ),
        ("spce: {}", "did you mean spec?"),
        ("  executors: {cores: 500m}", "spec.executors.cores: invalid type: string \"500m\", expected a whole number"),
        ("  executors: {memory: 512}", "is 512 bytes, and must be at least 128000000; sizes take a unit"),
        ("  shuffle: {partitions: 0}", "spec.shuffle.partitions is 0, and must be from 1 to 100000"),
        ("  shuffle: {partitions: many}", "spec.shuffle.partitions: invalid type"),
        ("  shuffle: {manager: quick}", "expected one of `sort`, `tungsten-sort`, `hash`"),
        ("  shuffle: {fileBuffer: lots}", "spec.shuffle.fileBuffer: \"lots\" is not a size"),
        ("  shuffle: {manager: hash, storage: {s3: {path: 's3://b'}}}", "only with local storage"),
        ("  steps: [{name: a}]", "step a needs either sql or a pipe"),
        ("  inputs: [{name: a, path: b}, {name: A, path: c}]", "are named A"),
        ("  broadcasts: [{name: ../up, value: x}]", "cannot name a table"),
        ("  volumes: [{mountPath: data, claimName: c}]", "must be absolute"),
        ("  executors: {instances: 3, maxInstances: 2}", "maxInstances may not be below instances, 3"),
        (
            "  driver: {template: {spec: {nodeSelecter: {a: b}}}}",
            "spec.driver.template.spec.nodeSelecter is an unknown",
        ),
        (
            "  executors: {template: {spec: {containers: [{name: executor, resources: {limits: {cpu: 1}}, evn: []}]}}}",
            "spec.executors.template.spec.containers[0].evn is an unknown field",
        ),
        ("  driver: {template: {spec: {tolerations: none}}}", "spec.driver.template.spec.tolerations: invalid type"),
        ("  driver: {template: {spec: {containers: [{name: driver, args: [x]}]}}}", "may not set the container's args"),
        ("  outputs: []", "duplicate"),
        ("  steps: [", "not YAML"),
    ] {
        let error = load_manifest(format!("{HEAD}{SPEC}{more}\n").as_bytes()).unwrap_err();
        assert!(error.contains(cause), "{more}: {error}");
    }
    assert!(load_manifest(format!("{HEAD}{SPEC}---\n{HEAD}{SPEC}").as_bytes()).unwrap_err().contains("2 ShuffleJobs"));
    assert!(load_manifest(&vec![b' '; 2 << 20]).unwrap_err().contains("1 MiB"));
}
