//! The operator's own HTTP endpoints.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result};
use axum::http::StatusCode;
use axum::routing::get;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::registry::Registry;
use shuffle_api::Phase;

#[derive(Clone, Default)]
pub(crate) struct Health {
    /// Whether every watched namespace's jobs have been listed.
    ready: Arc<AtomicBool>,
    phases: Family<[(&'static str, String); 1], Counter>,
    pub(crate) passes: Counter,
    pub(crate) failed_passes: Counter,
}

impl Health {
    pub(crate) fn set_ready(&self) {
        self.ready.store(true, Relaxed);
    }

    pub(crate) fn entered(&self, phase: Phase) {
        self.phases.get_or_create(&[("phase", format!("{phase:?}"))]).inc();
    }

    pub(crate) async fn serve(self, address: SocketAddr) -> Result<()> {
        let mut registry = Registry::with_prefix("shufflejob");
        registry.register("phases_entered", "Jobs that entered each phase", self.phases);
        registry.register("reconciles", "Passes over a job", self.passes);
        registry.register("reconcile_errors", "Passes that failed", self.failed_passes);
        let registry = Arc::new(registry);
        let metrics = async move || {
            let mut text = String::new();
            let encoded = prometheus_client::encoding::text::encode(&mut text, &registry);
            let content_type = [("content-type", "application/openmetrics-text; version=1.0.0; charset=utf-8")];
            encoded.map(|()| (content_type, text)).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
        };
        let ready =
            async move || if self.ready.load(Relaxed) { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
        let routes = axum::Router::new()
            .route("/healthz", get(async || ()))
            .route("/readyz", get(ready))
            .route("/metrics", get(metrics));
        let listener =
            tokio::net::TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
        Ok(axum::serve(listener, routes).await?)
    }
}
