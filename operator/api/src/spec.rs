//! The doc comments here are the descriptions in the CRD, and so are written for users.

use std::collections::BTreeMap;

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::macros::{choice, fields};
use crate::{ShuffleJobStatus, Size, Template, Wait};

choice! {
    /// The SQL that a job is written in.
    Dialect: Datafusion, Spark
}
choice! {
    /// The format of an input's files.
    InputFormat: Text, Csv, Json, Parquet, Delta
}
choice! {
    /// How rows are written to a pipe's program and read from it.
    PipeFormat: Text, Csv, Json, Arrow
}
choice! {
    /// The format of an output.
    OutputFormat: Parquet, Csv, Json, Text, Table, Delta
}

/// What becomes of the rows that an output already holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Mode {
    Replace,
    Append,
    ReplacePartitions,
    Upsert,
}

choice! {
    /// Which shuffle writers are used.
    Manager: Sort, TungstenSort, Hash
}
choice! {
    /// The codec of blocks and spills.
    Compression: None, Lz4, Zstd
}

fields! {
    /// A batch job: inputs, SQL or the user's own programs, and outputs.
    #[derive(CustomResource)]
    #[kube(group = "shufflejob.dev", version = "v1alpha1", kind = "ShuffleJob", namespaced, shortname = "sj")]
    #[kube(status = "ShuffleJobStatus", derive = "PartialEq", doc = "A batch job that runs as a driver pod and executor pods.")]
    #[kube(printcolumn = r#"{"name": "Phase", "type": "string", "jsonPath": ".status.phase"}"#)]
    #[kube(printcolumn = r#"{"name": "Stages", "type": "string", "jsonPath": ".status.stages"}"#)]
    #[kube(printcolumn = r#"{"name": "Tasks", "type": "string", "jsonPath": ".status.tasks"}"#)]
    #[kube(printcolumn = r#"{"name": "Executors", "type": "integer", "jsonPath": ".status.executors"}"#)]
    #[kube(printcolumn = r#"{"name": "Duration", "type": "string", "jsonPath": ".status.duration"}"#)]
    #[kube(printcolumn = r#"{"name": "Age", "type": "date", "jsonPath": ".metadata.creationTimestamp"}"#)]
    #[kube(printcolumn = r#"{"name": "Message", "type": "string", "jsonPath": ".status.message", "priority": 1}"#)]
    ShuffleJobSpec {
        /// The job's results.
        #[schemars(length(min = 1))]
        outputs: Vec<Output>;
        /// Each is a table in SQL.
        inputs: Vec<Input>,
        /// Read-only values. The driver reads each, and each executor gets it once.
        broadcasts: Vec<Broadcast>,
        /// Named results for later steps and outputs, computed once however often they are used.
        steps: Vec<Step>,
        /// Of every query and `schema`. With `spark`, a query gives what Spark 4 gives in ANSI mode, or is refused. Default: datafusion.
        dialect: Dialect,
        /// The zone of `now()`, casts and date functions, such as `Europe/Berlin` or `+05:30`. Default: UTC.
        time_zone: String,
        /// Text values: `:name` or `$name` in SQL, `$(name)` in a path, and $SHUFFLE_PARAMETER_name for a pipe.
        parameters: BTreeMap<String, String>,
        /// Any change runs the job again.
        rerun: String,
        /// Where each run's page and JSON report are kept.
        report: Report,
        /// How rows move between stages.
        shuffle: Shuffle,
        /// The processes that run the tasks.
        executors: Executors,
        /// The pod that plans the job and commits its outputs.
        driver: Driver,
        /// Mounted in the driver and every executor. Relative paths resolve against the first.
        volumes: Vec<Volume>,
        /// How to reach S3. Default: as the AWS SDK finds it.
        s3: S3,
        /// The pods' image, with `shuffle` on its PATH. Default: the operator's worker image.
        image: String,
        /// The pods' service account, such as one with a cloud role. They get no Kubernetes API token.
        service_account_name: String,
        /// While true, the job has no pods. It then starts again.
        suspend: bool,
        /// Further attempts after the driver is lost. An eviction or a preemption spends none. Default: 2.
        #[schemars(range(min = 0, max = 1000))]
        backoff_limit: i32,
        /// How long an attempt may wait for its driver and one executor to run. Default: 600.
        #[schemars(range(min = 1, max = 2_000_000_000))]
        start_deadline_seconds: i32,
        /// How long the job may take, from its start or resumption. Default: no limit.
        #[schemars(range(min = 1, max = 2_000_000_000))]
        active_deadline_seconds: i32,
        /// When the finished driver's pod is removed. The ShuffleJob itself stays. Default: never.
        #[schemars(range(min = 0, max = 2_000_000_000))]
        ttl_seconds_after_finished: i32,
    }
}

fields! {
    /// Files that are read as a table.
    Input {
        /// The table's name in SQL.
        name: String,
        /// A file, directory or glob: s3:// or a file system path.
        path: String;
        /// Default: from the extension. A directory with a `_delta_log` is a Delta table.
        format: InputFormat,
        /// Such as `id BIGINT, zip VARCHAR`. Default: inferred. A text input has one column, `line`.
        schema: String,
        /// How to read the files. Default: detected.
        options: Options,
    }
}

fields! {
    /// How to read an input's files.
    Options {;
        /// Such as utf-8, utf-16 or windows-1252. A byte-order mark overrides it.
        encoding: String,
        /// CSV: one ASCII character.
        delimiter: String,
        /// CSV: whether the first row names the columns.
        header: bool,
        /// CSV: one ASCII character, or empty if fields are not quoted. Default: the double quote.
        quote: String,
        /// CSV: the ASCII character before a quote within quotes, or empty if that is only ever doubled.
        escape: String,
        /// CSV: rows above the header, not counting blank lines.
        #[schemars(range(min = 0, max = 1000))]
        skip_rows: i32,
        /// CSV: the decimal mark, a point or a comma.
        decimal: String,
        /// CSV: further values that mean NULL, in columns of any type.
        null_values: Vec<String>,
        /// CSV: one ASCII character. Lines that begin with it are left out.
        comment: String,
        /// CSV: whether a row with too few fields gets NULL for the rest. Default: it is an error.
        pad_short_rows: bool,
        /// CSV: whether a row with only empty fields is a row of NULLs. Default: unless it ends a file, or the file has titles.
        keep_empty_rows: bool,
        /// Text, CSV and JSON: whether bytes that are not of the encoding become U+FFFD. Default: they are an error.
        replace_bad_bytes: bool,
        /// Parquet: reads INT96, the timestamp of Spark and Hive, in microseconds, which hold any year. Default: false.
        int96_as_micros: bool,
        /// Delta: the table's version. Default: the latest when the run begins.
        #[schemars(range(min = 0, max = 1_000_000_000_000_000_i64))]
        version: i64,
    }
}

fields! {
    /// A read-only value that each executor gets once.
    Broadcast {
        /// The table's name in SQL, and the file's in $SHUFFLE_BROADCAST_DIR.
        name: String;
        /// A file, directory or glob.
        path: String,
        /// Inline text, in place of a path.
        value: String,
        /// With no format and no known extension, it is only a file for pipes.
        format: InputFormat,
        /// As for an input.
        schema: String,
        /// As for an input.
        options: Options,
    }
}

fields! {
    /// A named result, from a query or a pipe.
    Step {
        /// The table's name in later SQL.
        name: String;
        /// A query.
        sql: String,
        /// A mapper or reducer of your own, in place of a query.
        pipe: Pipe,
    }
}

fields! {
    /// A program that rows are streamed through.
    Pipe {
        /// The input, broadcast or earlier step whose rows go to the program's standard input.
        from: String,
        /// The program and its arguments. There is no shell.
        #[schemars(length(min = 1))]
        command: Vec<String>;
        /// All rows that agree in these columns reach one process.
        partition_by: Vec<String>,
        /// The order of each process's rows: columns, each with DESC or not. Default: partitionBy.
        sort_by: Vec<String>,
        /// The format of the rows, both ways. Default: text, with tabs between the columns.
        format: PipeFormat,
        /// The columns that the program prints. Default: one column, `line`.
        schema: String,
    }
}

fields! {
    /// A query whose rows are written or printed.
    Output {
        /// A query.
        sql: String;
        /// A directory. Without one, the rows are printed.
        path: String,
        /// Default: parquet with a path, and table without.
        format: OutputFormat,
        /// Columns that become Hive-style directories.
        partition_by: Vec<String>,
        /// Whether it may replace what this job did not write.
        overwrite: bool,
        /// Which old rows stay: none, all, those of other partitions, or in Delta those of other keys. Default: replace.
        mode: Mode,
        /// For upsert: the columns that identify a row.
        #[schemars(length(min = 1))]
        key: Vec<String>,
    }
}

fields! {
    /// Where each run's page and JSON report are kept.
    Report {
        /// A directory on S3 or on a claim. It gets RUN.html and RUN.json, also of a run that failed.
        path: String;
    }
}

fields! {
    /// How rows move between stages.
    Shuffle {;
        /// Reduce partitions. Default: from the inputs' size.
        #[schemars(range(min = 1, max = 100_000))]
        partitions: i32,
        /// Where map outputs are kept. Default: local.
        storage: Storage,
        /// Which writers are used. Default: sort.
        manager: Manager,
        /// The most partitions for the bypass writer. Default: 200.
        #[schemars(range(min = 0, max = 100_000))]
        bypass_merge_threshold: i32,
        /// With the hash manager, whether the tasks of one slot append to one group of files.
        consolidate_files: bool,
        /// The buffer of each shuffle file that is being written. Default: 32k.
        file_buffer: Size,
        /// The bytes that a reduce task may have asked for and not yet decoded. Default: 48m.
        max_size_in_flight: Size,
        /// Further tries at a fetch that failed. Default: 3.
        #[schemars(range(min = 0, max = 1000))]
        max_retries: i32,
        /// The pause between tries at a fetch. Default: 5s.
        retry_wait: Wait,
        /// The share of an executor's memory for the sorts, joins and aggregates of reduce tasks. Default: 0.2.
        #[schemars(range(min = 0, max = 1))]
        memory_fraction: f64,
        /// The most rows in a batch of a shuffle's spill. Default: 10000.
        #[schemars(range(min = 1, max = 10_000_000))]
        spill_batch_size: i32,
        /// The codec of blocks and spills. Default: lz4.
        compression: Compression,
        /// Whether all rows on scratch disks and in shuffle storage are encrypted, under a key for this run.
        encryption: bool,
        /// The largest side of a join that is broadcast automatically; 0 for none. Default: 64m.
        broadcast_threshold: Size,
        /// Whether to coalesce small partitions, split skewed ones, and pick joins from measured sizes. Default: true.
        adaptive: bool,
        /// Whether a slow task gets a second attempt.
        speculation: bool,
    }
}

fields! {
    /// Where map outputs are kept.
    Storage {;
        /// On each executor's own disk.
        local: LocalStorage,
        /// On S3, where map outputs outlive executors and drivers.
        s3: S3Storage,
    }
}

fields! {
    /// Shuffle storage on each executor's own disk.
    LocalStorage {;
        /// The size of each executor pod's scratch volume. It is also requested. Default: 100Gi, of which 1Gi is requested.
        size_limit: Size,
        /// Makes the volume an ephemeral claim of this class, and not an emptyDir.
        storage_class_name: String,
    }
}

fields! {
    /// Shuffle storage on S3.
    S3Storage {
        /// Such as s3://scratch/shuffle/. Jobs may share it.
        #[schemars(pattern("^s3://"))]
        path: String;
    }
}

fields! {
    /// The processes that run the tasks.
    Executors {;
        /// Default: 2.
        #[schemars(range(min = 1, max = 10_000))]
        instances: i32,
        /// In a cluster, executors are added up to this many while tasks wait, and go when idle. Default: instances.
        #[schemars(range(min = 1, max = 10_000))]
        max_instances: i32,
        /// Tasks that each runs at once. Default: 1 in a pod, and a share of the machine's otherwise.
        #[schemars(range(min = 1, max = 1024))]
        cores: i32,
        /// The memory of each; at least 128Mi. Default: 2Gi in a pod, and a share of the machine's otherwise.
        memory: Size,
        /// A pod template, laid over each executor's pod. Its container is named `executor`; others are sidecars.
        template: Template,
    }
}

fields! {
    /// The pod that plans the job and commits its outputs.
    Driver {;
        /// Default: 1.
        #[schemars(range(min = 1, max = 1024))]
        cores: i32,
        /// Default: 1Gi.
        memory: Size,
        /// A pod template, laid over the driver's pod. Its container is named `driver`; others are sidecars.
        template: Template,
    }
}

fields! {
    /// A volume that all of the job's pods mount.
    Volume {
        /// An absolute path.
        #[schemars(pattern("^/"))]
        mount_path: String;
        /// A PersistentVolumeClaim. For an output, pods on every node must be able to write to it.
        claim_name: String,
        /// A ConfigMap, in place of a claim.
        config_map: String,
        /// A Secret, in place of a claim.
        secret: String,
        /// Whether it is mounted read-only, so that the kubelet leaves its files' group and mode alone. Default: if no output, report or pipe could write to it.
        read_only: bool,
    }
}

fields! {
    /// How to reach S3.
    S3 {;
        /// The URL of a server other than AWS's. It is addressed in path style.
        #[schemars(pattern("^https?://"))]
        endpoint: String,
        /// Where buckets are asked first; one in another region is found there. Default: the AWS SDK's, or else us-east-1.
        region: String,
        /// A Secret with the keys AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and optionally AWS_SESSION_TOKEN.
        secret_name: String,
        /// Whether requests go without credentials, for public buckets.
        anonymous: bool,
        /// The path of a PEM file with further certificate authorities. Default: AWS_CA_BUNDLE.
        ca_bundle: String,
        /// How long a request is tried again while the server is down or throttles. Default: 2m.
        retry_for: Wait,
        /// Whether to accept the charges of buckets whose requester pays.
        requester_pays: bool,
        /// For a bucket whose policy demands it: AES256, aws:kms or aws:kms:dsse. Default: the bucket's own.
        server_side_encryption: String,
        /// The key for aws:kms and aws:kms:dsse.
        kms_key_id: String,
        /// The canned ACL of what the job writes, such as bucket-owner-full-control.
        acl: String,
    }
}

/// The items of a list that may be left out.
pub fn items<T>(list: &Option<Vec<T>>) -> &[T] {
    list.as_deref().unwrap_or_default()
}
