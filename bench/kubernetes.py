"""The operator against Kubernetes's own Job controller, on e2e/cluster. It needs what that needs."""

import json
import os
import re
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ours

CLUSTER = str(ours.REPOSITORY / "e2e/cluster/cluster")
IMAGE = "test.local/shufflejob:bench"
JOBS = 1000
PODS_EACH = 3


def shell(script: str, stdin: str = "") -> str:
    command = ["bash", "-euc", f'eval "$("$0" env)"; {script}', CLUSTER]
    return subprocess.run(
        command, input=stdin, stdout=subprocess.PIPE, text=True, check=True, cwd=ours.REPOSITORY
    ).stdout


def batch_job(name: str, pods: int, **more: str) -> dict[str, Any]:
    container = {"name": "nothing", "image": IMAGE, "command": ["true"]}
    template = {"spec": {"restartPolicy": "Never", "containers": [container], **more}}
    spec = {"parallelism": pods, "completions": pods, "template": template}
    return {"apiVersion": "batch/v1", "kind": "Job", "metadata": {"name": name}, "spec": spec}


def unscheduled_job(name: str) -> dict[str, Any]:
    pod = {"template": {"spec": {"schedulerName": "none"}}}
    spec = {"outputs": [{"sql": "SELECT 1"}], "driver": pod, "executors": pod, "startDeadlineSeconds": 3600}
    return {"apiVersion": "shufflejob.dev/v1alpha1", "kind": "ShuffleJob", "metadata": {"name": name}, "spec": spec}


def seconds_to_complete(manifest: str, name: str) -> float:
    start = time.perf_counter()
    shell(f"kubectl apply -f - && kubectl wait --for=condition=Complete --timeout=2m {name}", manifest)
    seconds = time.perf_counter() - start
    shell(f"kubectl delete {name} && kubectl wait --for=delete pods --all --timeout=2m")
    return seconds


def requests(resource: str, verbs: str, code: str = r"\d+") -> int:
    """As the API server counts them. Listing thousands of pods would slow what is measured."""
    pattern = rf'apiserver_request_total{{code="{code}".*resource="(?:{resource})".*verb="(?:{verbs})".*}} (\d+)'
    return sum(map(int, re.findall(pattern, shell("kubectl get --raw /metrics"))))


def jobs_a_minute(namespace: str, job: Callable[[str], dict[str, Any]]) -> float:
    shell(f"kubectl create namespace {namespace} && kubectl -n {namespace} wait --for=create serviceaccount/default")
    jobs = json.dumps({"apiVersion": "v1", "kind": "List", "items": [job(f"job-{n}") for n in range(JOBS)]})
    goal, start = requests("pods", "POST", "201") + JOBS * PODS_EACH, time.perf_counter()
    shell(f"kubectl -n {namespace} create -f -", jobs)
    while requests("pods", "POST", "201") < goal:
        time.sleep(2)
    return JOBS * 60 / (time.perf_counter() - start)


def operator_peak_mib() -> float:
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if f"--worker-image={IMAGE}".encode() in (process / "cmdline").read_bytes():
                return int(re.findall(r"VmHWM:\s+(\d+)", (process / "status").read_text())[0]) / 1024
        except OSError:
            continue
    raise SystemExit("the operator is not running")


def operator(_: Path, runs: int) -> None:
    archive = ours.SCRATCH / "image.tar"
    subprocess.run([CLUSTER, "up", "2"], check=True, stdout=subprocess.DEVNULL)
    try:
        subprocess.run([ours.REPOSITORY / "e2e/build-image", IMAGE, ours.BINARIES, archive], check=True)
        subprocess.run([CLUSTER, "load", archive], check=True)
        values = "image.repository={},image.tag={}".format(*IMAGE.split(":"))
        shell(
            f"helm install shuffle-operator charts/shuffle-operator -n system --create-namespace --wait --set {values}"
        )
        os.sync()

        ours.heading("The operator", "", "ShuffleJob", "batch/v1 Job")
        word_count = (ours.REPOSITORY / "examples/wordcount.yaml").read_text()
        contestants = [(word_count, "shufflejob/wordcount"), (json.dumps(batch_job("nothing", 1)), "job/nothing")]
        times = [[seconds_to_complete(*contestant) for contestant in contestants] for _ in range(2 * runs + 1)]
        ours.row("Apply to Complete, seconds", *map(statistics.median, zip(*times)))

        own = jobs_a_minute("ours", unscheduled_job)
        time.sleep(30)
        writes = requests("shufflejobs|pods|secrets|events", "POST|PUT|PATCH|APPLY|DELETE")
        time.sleep(20)
        writes = requests("shufflejobs|pods|secrets|events", "POST|PUT|PATCH|APPLY|DELETE") - writes
        peak = operator_peak_mib()
        shell("helm uninstall shuffle-operator -n system")
        theirs = jobs_a_minute("theirs", lambda name: batch_job(name, PODS_EACH, schedulerName="none"))
        ours.row("1,000 jobs get their pods, jobs a minute", round(own), round(theirs))
        ours.row("The operator's peak resident memory, MiB", round(peak), "")
        ours.row("API writes in 20 s with those jobs idle", writes, "")
    finally:
        subprocess.run([CLUSTER, "down"], check=True)
