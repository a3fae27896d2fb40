//! The operator: it turns each ShuffleJob into a driver pod, executor pods and a Secret, and each ShuffleSchedule
//! into ShuffleJobs.
//!
//! Each reconcile observes the job and its pods, decides in a pure function, and writes the status before it acts on
//! it. Names are fixed by the status, so a reconcile that is cut short, or made twice, repeats nothing.

mod capacity;
mod conditions;
mod controller;
mod decide;
mod diagnose;
mod health;
mod leader;
mod pods;
mod progress;
mod reconcile;
mod schedule;

use std::net::SocketAddr;

use anyhow::{Context, Result, bail};
use clap::{Parser, Subcommand};
use shuffle_api::Template;
use shuffle_api::pod::{DRIVER, EXECUTOR};
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::EnvFilter;

/// Runs ShuffleJobs on the Kubernetes cluster that it is started in.
#[derive(Parser)]
#[command(name = "shuffle-operator", version, args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
struct Arguments {
    #[command(subcommand)]
    print: Option<Print>,
    /// The image of jobs that name none
    #[arg(long, required = true)]
    worker_image: Option<String>,
    /// The pull policy of that image
    #[arg(long, value_parser = ["Always", "IfNotPresent", "Never"])]
    worker_pull_policy: Option<String>,
    /// A namespace to watch; may be repeated [default: all]
    #[arg(long = "namespace")]
    namespaces: Vec<String>,
    /// Where /healthz, /readyz and /metrics are served [default: port 8080 of IPv6 and IPv4]
    #[arg(long)]
    listen: Option<SocketAddr>,
    /// The Lease, in its own namespace, that replicas compete for
    #[arg(long, default_value = "shuffle-operator")]
    lease: String,
    /// This replica's name in the Lease
    #[arg(long, env = "HOSTNAME", default_value = "shuffle-operator")]
    identity: String,
    /// Log in JSON, here and in the jobs' pods
    #[arg(long)]
    json_logs: bool,
    /// A pull secret for the jobs' pods, which must exist in each of their namespaces; may be repeated
    #[arg(long = "pull-secret", value_name = "NAME")]
    pull_secrets: Vec<String>,
    /// Leave the user and the groups of the jobs' pods to the platform
    #[arg(long)]
    omit_ids: bool,
    /// Give each run a PodDisruptionBudget for its driver
    #[arg(long)]
    disruption_budget: bool,
    /// A pod template that is laid under that of each job's driver
    #[arg(long, value_name = "JSON", value_parser = |text: &str| template(text, DRIVER))]
    driver_template: Option<Template>,
    /// The same for executors
    #[arg(long, value_name = "JSON", value_parser = |text: &str| template(text, EXECUTOR))]
    executor_template: Option<Template>,
}

fn template(text: &str, role: &str) -> Result<Template, String> {
    let template: Template = serde_json::from_str(text).map_err(|error| error.to_string())?;
    template.parse(role).map_err(|cause| format!("the template{cause}"))?;
    Ok(template)
}

#[derive(Subcommand)]
enum Print {
    /// Prints the CustomResourceDefinition
    Crd,
    /// Prints the JSON Schema of a manifest, for editors
    JsonSchema,
    /// Prints the CustomResourceDefinition of the ShuffleSchedule
    ScheduleCrd,
    /// Prints the JSON Schema of a ShuffleSchedule
    ScheduleJsonSchema,
    /// Prints the reference of a manifest's fields, in Markdown
    Fields,
}

#[tokio::main(worker_threads = 2)]
async fn main() -> Result<()> {
    let arguments = Arguments::parse();
    match arguments.print {
        Some(Print::Crd) => print!("{}", shuffle_api::crd_yaml().map_err(anyhow::Error::msg)?),
        Some(Print::JsonSchema) => print!("{}", shuffle_api::json_schema()),
        Some(Print::ScheduleCrd) => print!("{}", shuffle_api::schedule_crd_yaml().map_err(anyhow::Error::msg)?),
        Some(Print::ScheduleJsonSchema) => print!("{}", shuffle_api::schedule_json_schema()),
        Some(Print::Fields) => print!("{}", shuffle_api::field_reference()),
        None => operate(arguments).await?,
    }
    Ok(())
}

async fn operate(arguments: Arguments) -> Result<()> {
    let Arguments { worker_image, worker_pull_policy, namespaces, listen, lease, identity, json_logs, .. } = arguments;
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new("warn,shuffle=info"));
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_ansi(false);
    if json_logs {
        logs.json().init()
    } else {
        logs.init()
    }
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let client = kube::Client::try_default().await.context("cannot find a cluster")?;
    let worker = pods::Worker {
        image: worker_image.unwrap_or_default(),
        pull_policy: worker_pull_policy,
        json_logs,
        pull_secrets: arguments.pull_secrets,
        omits_ids: arguments.omit_ids,
        has_budget: arguments.disruption_budget,
        driver_template: arguments.driver_template,
        executor_template: arguments.executor_template,
        group_size: None,
    };
    let health = health::Health::new();
    let elector = leader::LeaderElector::new(client.clone(), lease, identity);
    let lead = async {
        elector.acquire(|| health.set_ready()).await;
        health.leader.set(1);
        tokio::select! {
            () = controller::run(reconcile::Reconciler::new(client, worker, health.clone()), &namespaces) => {}
            () = elector.renew() => {}
        }
    };
    let mut terminate = signal(SignalKind::terminate())?;
    tokio::select! {
        served = health.clone().serve(listen) => served?,
        () = lead => bail!("this replica has lost the lead, and starts again"),
        _ = terminate.recv() => {}
    }
    elector.release().await;
    Ok(())
}
