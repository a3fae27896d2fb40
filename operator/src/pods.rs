//! The objects of a run. The pods pass Pod Security "restricted", and hold no Kubernetes API rights.

mod queue;

use std::net::SocketAddr;
use std::path::Path;

use anyhow::{Error, Result};
use k8s_openapi::DeepMerge;
use k8s_openapi::api::core::v1::{EnvVar, Pod, Secret, SecurityContext};
use k8s_openapi::api::policy::v1::PodDisruptionBudget;
use kube::{Resource, ResourceExt};
use serde_json::{Value, json};
use shuffle_api::pod::{DRIVER, EXECUTOR};
use shuffle_api::{ShuffleJob, ShuffleJobSpec, Size, Template, Volume, items, pod};
use shuffle_credentials::{FILES, RunCredentials};

pub(crate) use self::queue::{group_size, queue_message};

/// Pods run as this user, which could be any but root. Volumes are given to its group.
const USER: i64 = 65532;
/// What a pod requests of its node's disk, unless the job says how much it needs.
const DISK_REQUEST: u64 = 1 << 30;
const DISK_LIMIT: u64 = 100 << 30;
/// Records on the driver's pod what the default image was when the pod was made.
const IMAGE_ANNOTATION: &str = "shufflejob.dev/worker-image";
/// In thousandths of a core. A driver mostly waits, and a small job then fits on a node that has 940 to give.
const DRIVER_CPU_REQUEST: i32 = 100;
const EXECUTOR_CPU_REQUEST: i32 = 400;
const DEFAULT_GRACE_SECONDS: i64 = 30;

/// What jobs run unless they say otherwise.
#[derive(Clone, Default)]
pub(crate) struct Worker {
    pub(crate) image: String,
    pub(crate) pull_policy: Option<String>,
    pub(crate) json_logs: bool,
    pub(crate) pull_secrets: Vec<String>,
    /// Whether the platform chooses the user and the groups, as OpenShift does.
    pub(crate) omits_ids: bool,
    pub(crate) has_budget: bool,
    /// Laid under a job's own.
    pub(crate) driver_template: Option<Template>,
    pub(crate) executor_template: Option<Template>,
    /// Of the attempt's pod group, once it has one.
    pub(crate) group_size: Option<usize>,
}

impl Worker {
    /// A driver takes only executors of its own version, so an upgrade of the operator must not change theirs.
    pub(crate) fn as_of(&self, driver: Option<&Pod>) -> Self {
        let image = driver.and_then(|driver| driver.annotations().get(IMAGE_ANNOTATION)).unwrap_or(&self.image);
        Self { image: image.clone(), group_size: driver.and_then(group_size), ..self.clone() }
    }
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
    /// The start of the names of all its pods.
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

    /// Keeps a drain from evicting the run's driver. Without a scale subresource, only a whole `minAvailable` works.
    pub(crate) fn budget(&self) -> Result<PodDisruptionBudget> {
        let labels = json!({pod::JOB_LABEL: self.job.name_any(), pod::ROLE_LABEL: DRIVER});
        let spec = json!({"minAvailable": 1, "selector": {"matchLabels": labels}, "unhealthyPodEvictionPolicy": "AlwaysAllow"});
        Ok(serde_json::from_value(json!({"metadata": self.metadata(&secret_name(self.job, self.run)), "spec": spec}))?)
    }

    pub(crate) fn secret(&self) -> Result<Secret> {
        let credentials = RunCredentials::generate()?;
        let mut spec = self.job.spec.clone();
        spec.rerun = None;
        // Templates may hold secrets or fields that an older image does not know, and the driver has no use for them.
        if let Some(driver) = &mut spec.driver {
            driver.template = None;
        }
        if let Some(executors) = &mut spec.executors {
            executors.template = None;
        }
        let mut job = ShuffleJob::new(&self.job.name_any(), spec);
        job.metadata.namespace = self.job.namespace();
        if let Some(schedule) = self.job.labels().get(pod::SCHEDULE_LABEL) {
            job.labels_mut().insert(pod::SCHEDULE_LABEL.to_owned(), schedule.clone());
        }
        let mut data = json!({pod::JOB_FILE: serde_json::to_string(&job)?});
        for (role, identity) in [(DRIVER, credentials.driver), (EXECUTOR, credentials.executor)] {
            for (file, content) in FILES.iter().zip(identity.contents()) {
                data[format!("{role}.{file}")] = content.into();
            }
        }
        let metadata = self.metadata(&secret_name(self.job, self.run));
        Ok(serde_json::from_value(json!({"metadata": metadata, "immutable": true, "stringData": data}))?)
    }

    pub(crate) fn driver(&self, worker: &Worker) -> Result<Pod> {
        let driver = self.job.spec.driver.clone().unwrap_or_default();
        let role = Role {
            name: DRIVER,
            arguments: ["--run", self.run, "--attempt", &self.number.to_string()].map(str::to_owned).to_vec(),
            cores: driver.cores,
            default_cpu_request: DRIVER_CPU_REQUEST,
            holds_work: true,
            memory: bytes(driver.memory.as_ref())?.unwrap_or(pod::DEFAULT_DRIVER_MEMORY),
            disk: DEFAULT_DISK,
            mounts: vec![(pod::WORK_DIR, json!({"emptyDir": {}}))],
        };
        let mut pod = role.pod(self, &self.driver_name(), worker);
        pod["metadata"]["annotations"][IMAGE_ANNOTATION] = json!(worker.image);
        pod["spec"]["restartPolicy"] = json!("Never");
        pod["spec"]["containers"][0]["ports"] = json!([{"name": "progress", "containerPort": pod::PROGRESS_PORT}]);
        // The end of its log is then in its status, and outlives it in an Event.
        pod["spec"]["containers"][0]["terminationMessagePolicy"] = json!("FallbackToLogsOnError");
        // Istio's strict mode would refuse the operator, which asks by the pod's address.
        pod["metadata"]["annotations"]["traffic.sidecar.istio.io/excludeInboundPorts"] =
            json!(pod::PROGRESS_PORT.to_string());
        overlay_all(pod, [&worker.driver_template, &driver.template], DRIVER)
    }

    /// An executor's pod. It starts beside the driver, and learns the driver's address from an annotation, because DNS
    /// may remember for a while that a new name did not exist.
    pub(crate) fn executor(&self, name: &str, driver: Option<SocketAddr>, worker: &Worker) -> Result<Pod> {
        let executors = self.job.spec.executors.clone().unwrap_or_default();
        let cores = executors.cores.unwrap_or(pod::DEFAULT_CORES);
        let local = self.job.spec.shuffle.clone().and_then(|shuffle| shuffle.storage?.local).unwrap_or_default();
        let size = bytes(local.size_limit.as_ref())?;
        let limit = size.unwrap_or(DISK_LIMIT);
        // The pod's own limit also covers its log and /tmp.
        let (scratch, disk) = match &local.storage_class_name {
            None => {
                let disk = Disk { request: size.unwrap_or(DISK_REQUEST), limit: size.map(|size| size + DISK_REQUEST) };
                (json!({"emptyDir": {"sizeLimit": quantity(limit)}}), disk)
            }
            Some(class) => {
                let resources = json!({"requests": {"storage": quantity(limit)}});
                let claim =
                    json!({"accessModes": ["ReadWriteOnce"], "storageClassName": class, "resources": resources});
                (json!({"ephemeral": {"volumeClaimTemplate": {"spec": claim}}}), DEFAULT_DISK)
            }
        };
        let field = format!("metadata.annotations['{}']", pod::DRIVER_ANNOTATION);
        let address = json!({"downwardAPI": {"items": [{"path": pod::DRIVER_FILE, "fieldRef": {"fieldPath": field}}]}});
        let role = Role {
            name: EXECUTOR,
            arguments: ["--name", name, "--cores", &cores.to_string()].map(str::to_owned).to_vec(),
            cores: executors.cores,
            default_cpu_request: EXECUTOR_CPU_REQUEST,
            holds_work: self
                .job
                .spec
                .shuffle
                .as_ref()
                .and_then(|shuffle| shuffle.storage.as_ref()?.s3.as_ref())
                .is_none(),
            memory: bytes(executors.memory.as_ref())?.unwrap_or(pod::DEFAULT_EXECUTOR_MEMORY),
            disk,
            mounts: vec![(pod::WORK_DIR, scratch), (pod::DRIVER_DIR, address)],
        };
        let mut pod = role.pod(self, name, worker);
        if let Some(driver) = driver {
            pod["metadata"]["annotations"][pod::DRIVER_ANNOTATION] = json!(driver);
        }
        pod["spec"]["restartPolicy"] = json!("OnFailure");
        // Executors are spread over nodes where possible, so that a lost node takes few map outputs with it.
        pod["spec"]["topologySpreadConstraints"] = json!([{
            "maxSkew": 1, "topologyKey": "kubernetes.io/hostname", "whenUnsatisfiable": "ScheduleAnyway",
            "labelSelector": {"matchLabels": {pod::JOB_LABEL: self.job.name_any(), pod::ROLE_LABEL: EXECUTOR}},
        }]);
        let mut pod = overlay_all(pod, [&worker.executor_template, &executors.template], EXECUTOR)?;
        let spec = pod.spec.get_or_insert_default();
        let grace = spec.termination_grace_period_seconds.unwrap_or(DEFAULT_GRACE_SECONDS).to_string();
        // A template may give less, where a node's shutdown does.
        let variable = EnvVar { name: pod::GRACE_VARIABLE.to_owned(), value: Some(grace), value_from: None };
        for container in &mut spec.containers {
            let environment = container.env.get_or_insert_default();
            if environment.iter().all(|other| other.name != variable.name) {
                environment.push(variable.clone());
            }
        }
        Ok(pod)
    }
}

/// A claim that is not written is mounted read-only, or the kubelet would change the group and the mode of its files.
fn may_write_to(spec: &ShuffleJobSpec, volume: &Volume) -> bool {
    let base = Path::new(&items(&spec.volumes)[0].mount_path);
    let is_within = |path: &String| {
        let path = spec.expand_path(path).map(|path| path.literal).unwrap_or_default();
        let path = path.strip_prefix("file://").unwrap_or(&path);
        !path.contains("://") && (path.contains("..") || base.join(path).starts_with(&volume.mount_path))
    };
    let mut written = spec.outputs.iter().flat_map(|output| &output.path).chain(spec.report.iter().map(|it| &it.path));
    items(&spec.steps).iter().any(|step| step.pipe.is_some()) || written.any(is_within)
}

fn bytes(size: Option<&Size>) -> Result<Option<u64>> {
    size.map(Size::bytes).transpose().map_err(Error::msg)
}

fn quantity(bytes: u64) -> String {
    if bytes.is_multiple_of(1 << 20) { format!("{}Mi", bytes >> 20) } else { bytes.to_string() }
}

/// What Pod Security "restricted" asks of each container.
fn restricted_security_context() -> Value {
    json!({"allowPrivilegeEscalation": false, "capabilities": {"drop": ["ALL"]}})
}

fn overlay_all(pod: Value, templates: [&Option<Template>; 2], role: &str) -> Result<Pod> {
    templates.into_iter().flatten().try_fold(serde_json::from_value(pod)?, |pod, template| overlay(pod, template, role))
}

/// A strategic merge, in which the template wins. Further containers become native sidecars, so that they end with
/// the pod's own and hold no capacity once the job is over.
fn overlay(mut pod: Pod, template: &Template, role: &str) -> Result<Pod> {
    let template = template.parse(role).map_err(Error::msg)?;
    let mut spec = template.spec.unwrap_or_default();
    let sidecars = spec.containers.extract_if(.., |container| container.name != role).map(|mut sidecar| {
        sidecar.restart_policy = Some("Always".to_owned());
        sidecar
    });
    let mut init_containers: Vec<_> = spec.init_containers.take().into_iter().flatten().chain(sidecars).collect();
    for container in &mut init_containers {
        container
            .security_context
            .get_or_insert(serde_json::from_value::<SecurityContext>(restricted_security_context())?);
    }
    if !init_containers.is_empty() {
        spec.init_containers = Some(init_containers);
    }
    pod.metadata.merge_from(template.metadata.unwrap_or_default());
    pod.spec.merge_from(Some(spec));
    Ok(pod)
}

/// A pod's ephemeral storage, in bytes.
struct Disk {
    request: u64,
    /// Without one, a LimitRange may set it, and Autopilot takes the request.
    limit: Option<u64>,
}

const DEFAULT_DISK: Disk = Disk { request: DISK_REQUEST, limit: None };

/// What differs between the pods of a driver and an executor.
struct Role {
    name: &'static str,
    arguments: Vec<String>,
    /// Absent if the job leaves it to us.
    cores: Option<i32>,
    /// In thousandths of a core.
    default_cpu_request: i32,
    /// Whether work is lost with the pod.
    holds_work: bool,
    memory: u64,
    disk: Disk,
    mounts: Vec<(&'static str, Value)>,
}

impl Role {
    /// The pod's volumes, and its container's mounts of them.
    fn volumes(&self, attempt: &Attempt<'_>) -> (Vec<Value>, Vec<Value>) {
        let mut keys: Vec<Value> =
            FILES.iter().map(|file| json!({"key": format!("{}.{file}", self.name), "path": file})).collect();
        if self.name == DRIVER {
            keys.push(json!({"key": pod::JOB_FILE, "path": pod::JOB_FILE}));
        }
        // The pod may have no fsGroup. Only its own container mounts this.
        let run = json!({"secretName": secret_name(attempt.job, attempt.run), "items": keys, "defaultMode": 0o444});
        let mut mounts: Vec<(&str, Value)> = self.mounts.clone();
        mounts.push((pod::RUN_DIR, json!({"secret": run})));
        mounts.extend(items(&attempt.job.spec.volumes).iter().map(|volume| {
            let source = match (&volume.claim_name, &volume.config_map) {
                (Some(claim), _) if volume.read_only.unwrap_or_else(|| !may_write_to(&attempt.job.spec, volume)) => {
                    json!({"persistentVolumeClaim": {"claimName": claim, "readOnly": true}})
                }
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
        let named = mounts.into_iter().enumerate().map(|(at, (path, mut source))| {
            let name = format!("shufflejob-{at}");
            source["name"] = json!(name);
            let is_read_only = source["persistentVolumeClaim"]["readOnly"].clone();
            (source, json!({"name": name, "mountPath": path, "readOnly": is_read_only}))
        });
        named.unzip()
    }

    fn resources(&self, is_queued: bool) -> Value {
        let request = self.cores.map_or_else(|| format!("{}m", self.default_cpu_request), |cores| cores.to_string());
        // One core above the tasks' own is for QUIC, heartbeats and pipes.
        let limit = (self.cores.unwrap_or(pod::DEFAULT_CORES) + 1).to_string();
        let memory = quantity(self.memory);
        let mut resources = json!({
            "requests": {"cpu": request, "memory": memory},
            "limits": {"cpu": limit, "memory": memory},
        });
        // Kueue admits no pod that requests what its queue does not cover, and the usual queue covers only those two.
        if !is_queued || self.disk.limit.is_some() {
            resources["requests"]["ephemeral-storage"] = json!(quantity(self.disk.request));
        }
        if let Some(limit) = self.disk.limit {
            resources["limits"]["ephemeral-storage"] = json!(quantity(limit));
        }
        resources
    }

    fn pod(self, attempt: &Attempt<'_>, name: &str, worker: &Worker) -> Value {
        let spec = &attempt.job.spec;
        let (volumes, volume_mounts) = self.volumes(attempt);
        let mut environment = vec![json!({"name": "POD_IP", "valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}})];
        if worker.json_logs {
            environment.push(json!({"name": "SHUFFLE_LOG_FORMAT", "value": "json"}));
        }
        if let Some(secret) = spec.s3.as_ref().and_then(|s3| s3.secret_name.as_ref()) {
            let from_secret = |key| json!({"name": key, "valueFrom": {"secretKeyRef": {"name": secret, "key": key}}});
            environment.extend(pod::S3_SECRET_KEYS.map(from_secret));
            let mut token = from_secret(pod::S3_TOKEN_KEY);
            token["valueFrom"]["secretKeyRef"]["optional"] = json!(true);
            environment.push(token);
        }
        let mut metadata = attempt.metadata(name);
        metadata["labels"][pod::ROLE_LABEL] = json!(self.name);
        attempt.join_queue(&mut metadata, self.name, worker.group_size);
        if self.holds_work {
            metadata["annotations"]["karpenter.sh/do-not-disrupt"] = json!("true");
            metadata["annotations"]["cluster-autoscaler.kubernetes.io/safe-to-evict"] = json!("false");
        }
        let mut pod_security = json!({"runAsNonRoot": true, "fsGroupChangePolicy": "OnRootMismatch", "seccompProfile": {"type": "RuntimeDefault"}});
        if !worker.omits_ids {
            for id in ["runAsUser", "runAsGroup", "fsGroup"] {
                pod_security[id] = json!(USER);
            }
        }
        let pull_secrets: Vec<Value> = worker.pull_secrets.iter().map(|name| json!({"name": name})).collect();
        let pull_policy = if spec.image.is_none() { worker.pull_policy.as_ref() } else { None };
        let mut security = restricted_security_context();
        security["readOnlyRootFilesystem"] = json!(true);
        json!({"metadata": metadata, "spec": {
            "serviceAccountName": spec.service_account_name,
            "automountServiceAccountToken": false,
            "enableServiceLinks": false,
            "imagePullSecrets": pull_secrets,
            "securityContext": pod_security,
            "volumes": volumes,
            "containers": [{
                "name": self.name,
                "image": spec.image.as_ref().unwrap_or(&worker.image),
                "imagePullPolicy": pull_policy,
                "command": ["shuffle", self.name],
                "args": self.arguments,
                "env": environment,
                "resources": self.resources(attempt.job.labels().contains_key(pod::KUEUE_QUEUE_LABEL)),
                "securityContext": security,
                "volumeMounts": volume_mounts,
            }],
        }})
    }
}

#[cfg(test)]
mod tests;
