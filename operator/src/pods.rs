//! The objects of a run. The pods pass Pod Security "restricted", and hold no Kubernetes API rights.

use std::net::{IpAddr, SocketAddr};

use anyhow::{Error, Result};
use k8s_openapi::api::core::v1::{Pod, Secret};
use kube::{Resource, ResourceExt};
use serde_json::{Value, json};
use shuffle_api::{ShuffleJob, Size, items, pod};
use shuffle_credentials::{FILES, RunCredentials};

/// Any but root. Volumes are given to its group.
const USER: i64 = 65532;
pub(crate) const DRIVER: &str = "driver";
pub(crate) const EXECUTOR: &str = "executor";

/// What jobs run unless they say otherwise.
pub(crate) struct Worker {
    pub(crate) image: String,
    pub(crate) pull_policy: Option<String>,
    pub(crate) json_logs: bool,
}

/// One driver's turn at a run.
#[derive(Clone, Copy)]
pub(crate) struct Attempt<'a> {
    pub(crate) job: &'a ShuffleJob,
    pub(crate) run: &'a str,
    pub(crate) number: i32,
}

pub(crate) fn secret_name(job: &ShuffleJob, run: &str) -> String {
    format!("{}-{run}", job.name_any())
}

impl Attempt<'_> {
    /// The names of all its pods begin so.
    pub(crate) fn prefix(&self) -> String {
        format!("{}-{}-", secret_name(self.job, self.run), self.number)
    }

    pub(crate) fn driver_name(&self) -> String {
        format!("{}{DRIVER}", self.prefix())
    }

    pub(crate) fn executor_name(&self, ordinal: usize) -> String {
        format!("{}{EXECUTOR}-{ordinal}", self.prefix())
    }

    /// The job's own labels are not copied: GitOps tools would take the copies for their own objects.
    fn metadata(&self, name: &str) -> Value {
        json!({"name": name, "labels": {pod::JOB_LABEL: self.job.name_any()}, "ownerReferences": [{
            "apiVersion": ShuffleJob::api_version(&()), "kind": ShuffleJob::kind(&()),
            "name": self.job.name_any(), "uid": self.job.uid(), "controller": true,
        }]})
    }

    pub(crate) fn secret(&self) -> Result<Secret> {
        let credentials = RunCredentials::generate()?;
        let mut job = ShuffleJob::new(&self.job.name_any(), self.job.spec.clone());
        job.metadata.namespace = self.job.namespace();
        let mut data = json!({pod::JOB_FILE: serde_json::to_string(&job)?});
        for (role, identity) in [(DRIVER, credentials.driver), (EXECUTOR, credentials.executor)] {
            FILES
                .iter()
                .zip(identity.contents())
                .for_each(|(file, content)| data[format!("{role}.{file}")] = content.into());
        }
        let metadata = self.metadata(&secret_name(self.job, self.run));
        Ok(serde_json::from_value(json!({"metadata": metadata, "immutable": true, "stringData": data}))?)
    }

    pub(crate) fn driver(&self, worker: &Worker) -> Result<Pod> {
        let driver = self.job.spec.driver.clone().unwrap_or_default();
        let mut role = Role {
            name: DRIVER,
            arguments: ["--run", self.run, "--attempt", &self.number.to_string()].map(str::to_owned).to_vec(),
            cores: driver.cores.unwrap_or(pod::DEFAULT_CORES),
            memory: bytes(driver.memory.as_ref())?.unwrap_or(pod::DEFAULT_DRIVER_MEMORY),
            scratch: json!({"emptyDir": {}}),
        }
        .pod(self, &self.driver_name(), worker);
        role["spec"]["restartPolicy"] = json!("Never");
        Ok(serde_json::from_value(role)?)
    }

    /// It is given the driver's address itself, as DNS may remember for a while that a new name did not exist.
    pub(crate) fn executor(&self, name: &str, driver: IpAddr, worker: &Worker) -> Result<Pod> {
        let executors = self.job.spec.executors.clone().unwrap_or_default();
        let cores = executors.cores.unwrap_or(pod::DEFAULT_CORES);
        let local = self.job.spec.shuffle.clone().and_then(|shuffle| shuffle.storage?.local).unwrap_or_default();
        let size = bytes(local.size_limit.as_ref())?.map(|bytes| bytes.to_string());
        let scratch = match &local.storage_class_name {
            None => json!({"emptyDir": {"sizeLimit": size}}),
            Some(class) => json!({"ephemeral": {"volumeClaimTemplate": {"spec": {
                "accessModes": ["ReadWriteOnce"], "storageClassName": class, "resources": {"requests": {"storage": size}},
            }}}}),
        };
        let driver = SocketAddr::new(driver, pod::QUIC_PORT).to_string();
        let arguments =
            ["--driver", &driver, "--name", name, "--cores", &cores.to_string()].map(str::to_owned).to_vec();
        let memory = bytes(executors.memory.as_ref())?.unwrap_or(pod::DEFAULT_EXECUTOR_MEMORY);
        let mut pod = Role { name: EXECUTOR, arguments, cores, memory, scratch }.pod(self, name, worker);
        pod["spec"]["restartPolicy"] = json!("OnFailure");
        // Apart where there is room, so that a lost node takes few map outputs with it.
        pod["spec"]["topologySpreadConstraints"] = json!([{
            "maxSkew": 1, "topologyKey": "kubernetes.io/hostname", "whenUnsatisfiable": "ScheduleAnyway",
            "labelSelector": {"matchLabels": pod["metadata"]["labels"]},
        }]);
        if let (None, Some(size)) = (&local.storage_class_name, size) {
            pod["spec"]["containers"][0]["resources"]["requests"]["ephemeral-storage"] = json!(size);
        }
        Ok(serde_json::from_value(pod)?)
    }
}

fn bytes(size: Option<&Size>) -> Result<Option<u64>> {
    size.map(Size::bytes).transpose().map_err(Error::msg)
}

struct Role {
    name: &'static str,
    arguments: Vec<String>,
    cores: i32,
    memory: u64,
    scratch: Value,
}

impl Role {
    fn pod(self, attempt: &Attempt<'_>, name: &str, worker: &Worker) -> Value {
        let spec = &attempt.job.spec;
        let mut keys: Vec<Value> =
            FILES.iter().map(|file| json!({"key": format!("{}.{file}", self.name), "path": file})).collect();
        keys.extend((self.name == DRIVER).then(|| json!({"key": pod::JOB_FILE, "path": pod::JOB_FILE})));
        let run = json!({"secret": {"secretName": secret_name(attempt.job, attempt.run), "items": keys, "defaultMode": 0o440}});
        let mut mounts = vec![(pod::RUN_DIR, run), (pod::WORK_DIR, self.scratch)];
        mounts.extend(items(&spec.volumes).iter().map(|volume| {
            let source = match (&volume.claim_name, &volume.config_map) {
                (Some(claim), _) => json!({"persistentVolumeClaim": {"claimName": claim}}),
                // Executable, as they often hold a pipe's program.
                (_, Some(map)) => json!({"configMap": {"name": map, "defaultMode": 0o555}}),
                _ => json!({"secret": {"secretName": volume.secret}}),
            };
            (volume.mount_path.as_str(), source)
        }));
        if mounts.iter().all(|(path, _)| path.trim_end_matches('/') != "/tmp") {
            mounts.push(("/tmp", json!({"emptyDir": {}})));
        }
        let (volume_mounts, volumes): (Vec<Value>, Vec<Value>) = (mounts.into_iter().enumerate())
            .map(|(at, (path, mut source))| {
                source["name"] = json!(format!("volume-{at}"));
                (json!({"name": source["name"], "mountPath": path}), source)
            })
            .unzip();

        let mut environment = vec![json!({"name": "POD_IP", "valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}})];
        environment.extend(worker.json_logs.then(|| json!({"name": "SHUFFLE_LOG_FORMAT", "value": "json"})));
        if let Some(secret) = spec.s3.as_ref().and_then(|s3| s3.secret_name.as_ref()) {
            let from_secret = |key| json!({"name": key, "valueFrom": {"secretKeyRef": {"name": secret, "key": key}}});
            environment.extend(pod::S3_SECRET_KEYS.map(from_secret));
        }

        let mut metadata = attempt.metadata(name);
        metadata["labels"][pod::ROLE_LABEL] = json!(self.name);
        let memory = self.memory.to_string();
        json!({"metadata": metadata, "spec": {
            "serviceAccountName": spec.service_account_name,
            "automountServiceAccountToken": false,
            "enableServiceLinks": false,
            "securityContext": {
                "runAsNonRoot": true, "runAsUser": USER, "runAsGroup": USER,
                "fsGroup": USER, "fsGroupChangePolicy": "OnRootMismatch", "seccompProfile": {"type": "RuntimeDefault"},
            },
            "volumes": volumes,
            "containers": [{
                "name": self.name,
                "image": spec.image.as_ref().unwrap_or(&worker.image),
                "imagePullPolicy": worker.pull_policy.as_ref().filter(|_| spec.image.is_none()),
                "command": ["shuffle", self.name],
                "args": self.arguments,
                "env": environment,
                // No limit on CPU: throttling would delay heartbeats, and `cores` already bounds the tasks.
                "resources": {"requests": {"cpu": self.cores.to_string(), "memory": memory}, "limits": {"memory": memory}},
                "securityContext": {
                    "allowPrivilegeEscalation": false, "readOnlyRootFilesystem": true, "capabilities": {"drop": ["ALL"]},
                },
                "volumeMounts": volume_mounts,
            }],
        }})
    }
}
