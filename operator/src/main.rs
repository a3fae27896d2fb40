//! The operator: it turns each ShuffleJob into a driver pod, executor pods and a Secret.
//!
//! Each pass observes the job and its pods afresh, decides in a pure function, and writes the status before it
//! acts on it. Names are fixed by the status, so a pass that is cut short, or made twice, repeats nothing.

mod conditions;
mod controller;
mod decide;
mod diagnose;
mod health;
mod pods;
mod progress;

use std::net::SocketAddr;

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};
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
    /// Where /healthz, /readyz and /metrics are served
    #[arg(long, default_value = "0.0.0.0:8080")]
    listen: SocketAddr,
    /// Log in JSON, here and in the jobs' pods
    #[arg(long)]
    json_logs: bool,
}

#[derive(Subcommand)]
enum Print {
    /// Prints the CustomResourceDefinition
    Crd,
    /// Prints the JSON Schema of a manifest, for editors
    JsonSchema,
}

#[tokio::main(worker_threads = 2)]
async fn main() -> Result<()> {
    let Arguments { print, worker_image, worker_pull_policy, namespaces, listen, json_logs } = Arguments::parse();
    match print {
        Some(Print::Crd) => print!("{}", shuffle_api::crd_yaml().map_err(anyhow::Error::msg)?),
        Some(Print::JsonSchema) => print!("{}", shuffle_api::json_schema()),
        None => {
            let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new("warn,shuffle=info"));
            let logs = tracing_subscriber::fmt().with_env_filter(filter).with_ansi(false);
            if json_logs {
                logs.json().init()
            } else {
                logs.init()
            }
            let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
            let client = kube::Client::try_default().await.context("cannot find a cluster")?;
            let worker =
                pods::Worker { image: worker_image.unwrap_or_default(), pull_policy: worker_pull_policy, json_logs };
            let health = health::Health::default();
            tokio::select! {
                served = health.clone().serve(listen) => served?,
                () = controller::run(client, worker, &namespaces, health) => {}
            }
        }
    }
    Ok(())
}
