//! Drives kubectl and helm.

use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Once, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

/// Only a hang takes this long.
const TIMEOUT: Duration = Duration::from_secs(180);
pub(crate) const ROWS: usize = 3000;
pub(crate) const MAPS: i64 = 6;

pub(crate) fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

pub(crate) fn setting(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set: run this through scripts/test"))
}

/// The output, or what was said on failure.
pub(crate) fn attempt(program: &str, arguments: &[&str], input: &str) -> Result<String, String> {
    let mut command = Command::new(program);
    command.args(arguments).current_dir(repository()).env("KUBECONFIG", setting("SHUFFLE_TEST_KUBECONFIG"));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

#[track_caller]
pub(crate) fn run(program: &str, line: &str) -> String {
    match attempt(program, &line.split(' ').collect::<Vec<_>>(), "") {
        Ok(output) => output,
        Err(error) => panic!("{program} {line}: {error}"),
    }
}

pub(crate) fn eventually<T>(what: &str, mut poll: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + TIMEOUT;
    loop {
        if let Some(found) = poll() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(500));
    }
}

/// `more` are further flags, each with a space before it.
pub(crate) fn install_operator(more: &str) {
    let image = setting("SHUFFLE_TEST_IMAGE");
    let (repository, tag) = image.rsplit_once(':').unwrap();
    let values = format!("image.repository={repository},image.tag={tag},image.pullPolicy=Never");
    run(
        "helm",
        &format!(
            "upgrade --install shuffle-operator charts/shuffle-operator -n shuffle-system --create-namespace --reset-values --wait --set {values}{more}"
        ),
    );
}

/// A test's own, under Pod Security "restricted", with a claim `data` that all nodes share.
pub(crate) struct Namespace {
    pub(crate) name: String,
    /// The claim's directory on this machine.
    pub(crate) data: PathBuf,
    _turn: Turn,
}

static CLUSTER: RwLock<()> = RwLock::new(());

type Turn = (Option<RwLockReadGuard<'static, ()>>, Option<RwLockWriteGuard<'static, ()>>);

/// Puts the operator back as the other tests expect it.
pub(crate) struct Reinstall;

impl Drop for Reinstall {
    fn drop(&mut self) {
        install_operator("");
    }
}

/// The pods ask for little processor, so that several tests' jobs fit at once.
pub(crate) fn frugal(mut spec: Value) -> Value {
    for (field, role) in [("driver", "driver"), ("executors", "executor")] {
        let container = json!({"name": role, "resources": {"requests": {"cpu": "10m", "memory": "32Mi"}}});
        if spec[field]["template"].is_null() && spec[field]["cores"].is_null() {
            spec[field]["template"] = json!({"spec": {"containers": [container]}});
        }
    }
    spec
}

pub(crate) fn job(name: &str, spec: Value) -> Value {
    json!({"apiVersion": "shufflejob.dev/v1alpha1", "kind": "ShuffleJob", "metadata": {"name": name}, "spec": frugal(spec)})
}

pub(crate) fn says(status: &Value, text: &str) -> bool {
    status["message"].as_str().is_some_and(|message| message.contains(text))
}

impl Namespace {
    pub(crate) fn new() -> Self {
        Self::during((Some(CLUSTER.read().unwrap_or_else(PoisonError::into_inner)), None))
    }

    /// For a test that needs the nodes' room, or disturbs them or the operator.
    pub(crate) fn alone() -> Self {
        Self::during((None, Some(CLUSTER.write().unwrap_or_else(PoisonError::into_inner))))
    }

    fn during(turn: Turn) -> Self {
        static OPERATOR: Once = Once::new();
        OPERATOR.call_once(|| install_operator(""));
        let name = format!("test-{:08x}", rand::random::<u32>());
        let data = Path::new(&setting("CLUSTER_SHARED")).join(&name);
        fs::create_dir(&data).and_then(|()| fs::set_permissions(&data, Permissions::from_mode(0o777))).unwrap();
        let namespace = Self { name: name.clone(), data: data.clone(), _turn: turn };
        let object = |kind: &str, name: &str, spec: Value| json!({"apiVersion": "v1", "kind": kind, "metadata": {"name": name}, "spec": spec});
        let mut own = object("Namespace", &name, json!({}));
        own["metadata"]["labels"] = json!({"pod-security.kubernetes.io/enforce": "restricted"});
        let (modes, size) = (["ReadWriteMany"], json!({"storage": "1Gi"}));
        let volume = json!({"accessModes": modes, "capacity": size, "hostPath": {"path": data}, "claimRef": {"namespace": name, "name": "data"}});
        let claim =
            json!({"accessModes": modes, "resources": {"requests": size}, "volumeName": name, "storageClassName": ""});
        let objects = [own, object("PersistentVolume", &name, volume), object("PersistentVolumeClaim", "data", claim)];
        namespace.apply(&json!({"apiVersion": "v1", "kind": "List", "items": objects})).unwrap();
        eventually("the service account", || {
            attempt("kubectl", &["-n", &name, "get", "serviceaccount/default"], "").ok()
        });
        namespace
    }

    #[track_caller]
    pub(crate) fn kubectl(&self, line: &str) -> String {
        run("kubectl", &format!("-n {} {line}", self.name))
    }

    pub(crate) fn apply(&self, object: &Value) -> Result<String, String> {
        attempt("kubectl", &["-n", &self.name, "apply", "-f", "-"], &object.to_string())
    }

    /// The job is named `job`.
    pub(crate) fn submit(&self, spec: &Value) -> Result<String, String> {
        self.apply(&job("job", spec.clone()))
    }

    pub(crate) fn submit_all(&self, jobs: impl Iterator<Item = Value>) {
        self.apply(&json!({"apiVersion": "v1", "kind": "List", "items": jobs.collect::<Vec<_>>()})).unwrap();
    }

    /// Gives the statuses of all its jobs, if all have succeeded.
    pub(crate) fn all_succeeded(&self) -> Option<Vec<Value>> {
        let statuses: Vec<Value> = self.list("shufflejobs").iter().map(|job| job["status"].clone()).collect();
        assert!(statuses.iter().all(|status| status["phase"] != "Failed"), "{statuses:?}");
        statuses.iter().all(|status| status["phase"] == "Succeeded").then_some(statuses)
    }

    pub(crate) fn edit(&self, spec: Value) {
        self.kubectl(&format!("patch shufflejob/job --type=merge -p {}", json!({"spec": spec})));
    }

    pub(crate) fn await_warning(&self, text: &str) {
        let warnings = || self.kubectl("get events --field-selector=type=Warning,involvedObject.kind=ShuffleJob");
        eventually("an Event", || warnings().contains(text).then_some(()));
    }

    pub(crate) fn list(&self, what: &str) -> Vec<Value> {
        let mut list: Value = serde_json::from_str(&self.kubectl(&format!("get {what} -o json"))).unwrap();
        serde_json::from_value(list["items"].take()).unwrap()
    }

    pub(crate) fn pods(&self, role: &str) -> Vec<Value> {
        self.list(&format!("pods -l shufflejob.dev/role={role}"))
    }

    /// Of the namespace's one job.
    pub(crate) fn status(&self) -> Value {
        self.list("shufflejobs")[0]["status"].take()
    }

    pub(crate) fn until(&self, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
        eventually(what, || Some(self.status()).filter(&holds))
    }

    #[track_caller]
    pub(crate) fn ends(&self, phase: &str) -> Value {
        let status =
            self.until("the job's end", |status| status["phase"] == "Succeeded" || status["phase"] == "Failed");
        assert_eq!(status["phase"], phase, "{status}");
        status
    }

    /// Of a pod, through the API server.
    pub(crate) fn metrics(namespace: &str, pod: &str, port: u16) -> String {
        run("kubectl", &format!("get --raw /api/v1/namespaces/{namespace}/pods/{pod}:{port}/proxy/metrics"))
    }

    pub(crate) fn driver_log(&self) -> String {
        self.kubectl("logs -l shufflejob.dev/role=driver -c driver --tail=-1")
    }

    /// Starts a job that is held after its map stage, with a reducer waiting on each executor.
    pub(crate) fn hold(&self, more: Value) {
        self.hold_with(more, json!({}));
    }

    pub(crate) fn hold_with(&self, more: Value, labels: Value) {
        fs::create_dir(self.data.join("numbers")).unwrap();
        for file in 0..MAPS as usize {
            let lines: String = (file..ROWS).step_by(MAPS as usize).map(|id| format!("{id},{}\n", id % 97)).collect();
            fs::write(self.data.join(format!("numbers/{file}.csv")), format!("id,k\n{lines}")).unwrap();
        }
        let gate = "cat; touch waiting-$(hostname); until [ -e open ]; do sleep 0.1; done";
        let pipe = json!({"from": "numbers", "partitionBy": ["k"], "command": ["sh", "-c", gate], "schema": "id BIGINT, k BIGINT"});
        let mut spec = json!({
            "volumes": [{"mountPath": "/data", "claimName": "data"}],
            "inputs": [{"name": "numbers", "path": "numbers/"}],
            "steps": [{"name": "held", "pipe": pipe}],
            "outputs": [{"sql": "SELECT id FROM held", "path": "out/", "format": "csv"}],
            "shuffle": {"partitions": 6, "adaptive": false},
        });
        spec.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        let mut held = job("job", spec);
        held["metadata"]["labels"] = labels;
        self.apply(&held).unwrap();
        let waiting = || {
            fs::read_dir(&self.data)
                .unwrap()
                .filter(|file| file.as_ref().unwrap().file_name().to_str().unwrap().starts_with("waiting"))
                .count()
        };
        self.until("two reducers", |status| {
            assert_ne!(status["phase"], "Failed", "{status}");
            waiting() >= 2
        });
    }

    pub(crate) fn open_gate(&self) {
        fs::write(self.data.join("open"), "").unwrap();
    }

    /// Lets the held job go on, checks that each row comes out once, and gives its status.
    pub(crate) fn release(&self) -> Value {
        self.open_gate();
        let status = self.ends("Succeeded");
        let files: Vec<PathBuf> =
            fs::read_dir(self.data.join("out")).unwrap().map(|file| file.unwrap().path()).collect();
        let parts =
            files.iter().filter(|file| !file.ends_with("_SUCCESS")).map(|file| fs::read_to_string(file).unwrap());
        let mut ids: Vec<usize> =
            parts.flat_map(|part| part.lines().skip(1).map(|id| id.parse().unwrap()).collect::<Vec<_>>()).collect();
        ids.sort_unstable();
        assert_eq!(ids, (0..ROWS).collect::<Vec<_>>());
        assert!(self.data.join("out/_SUCCESS").exists());
        status
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        let kubectl =
            |line: String| attempt("kubectl", &line.split(' ').collect::<Vec<_>>(), "").unwrap_or_else(|error| error);
        if std::thread::panicking() {
            for line in [
                "describe shufflejobs",
                "get pods -o wide",
                "get events",
                "logs -l shufflejob.dev/job --prefix --tail=30",
            ] {
                eprintln!("{}", kubectl(format!("-n {} {line}", self.name)));
            }
            eprintln!(
                "{}",
                kubectl("-n shuffle-system logs -l app.kubernetes.io/name=shuffle-operator --tail=30".into())
            );
        }
        // The next test needs the pods' cores at once.
        kubectl(format!("-n {} delete shuffleschedules,shufflejobs,pods --all --force --wait=false", self.name));
        kubectl(format!("delete namespace/{0} persistentvolume/{0} --wait=false", self.name));
    }
}

/// The conditions that are True, in order.
pub(crate) fn conditions(status: &Value) -> Vec<&str> {
    let all = status["conditions"].as_array().unwrap().iter();
    all.filter(|condition| condition["status"] == "True").map(|condition| condition["type"].as_str().unwrap()).collect()
}

pub(crate) fn name_of(object: &Value) -> &str {
    object["metadata"]["name"].as_str().unwrap()
}
