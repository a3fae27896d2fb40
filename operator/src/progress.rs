//! Asks running drivers how they are doing.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use http_body_util::{BodyExt, Empty, Limited};
use hyper::body::Bytes;
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use k8s_openapi::api::core::v1::Pod;
use parking_lot::Mutex;
use shuffle_api::pod::{PROGRESS_PORT, Pulse};

use crate::diagnose;

const REQUEST_TIMEOUT: Duration = Duration::from_millis(500);
/// Each new answer is a write, and each write brings another reconcile. Caching keeps that from becoming a loop.
const CACHE_TTL: Duration = Duration::from_millis(2500);
/// The driver may run a user's image, which could answer anything.
const MAX_BYTES: usize = 16 << 10;

struct Answer {
    received: Instant,
    progress: Option<Pulse>,
}

/// The last answers, by the pod's uid.
#[derive(Default)]
pub(crate) struct ProgressCache(Mutex<HashMap<String, Answer>>);

impl ProgressCache {
    /// The job does not depend on the answer, so any failure is just `None`.
    pub(crate) async fn get(&self, driver: &Pod) -> Option<Pulse> {
        if !diagnose::is_running(driver) {
            return None;
        }
        let uid = driver.metadata.uid.as_ref()?;
        self.0.lock().retain(|_, answer| answer.received.elapsed() < CACHE_TTL);
        if let Some(answer) = self.0.lock().get(uid) {
            return answer.progress.clone();
        }
        let progress = tokio::time::timeout(REQUEST_TIMEOUT, ask(driver)).await.ok().flatten();
        self.0.lock().insert(uid.clone(), Answer { received: Instant::now(), progress: progress.clone() });
        progress
    }
}

async fn ask(driver: &Pod) -> Option<Pulse> {
    let address = diagnose::address(driver, PROGRESS_PORT)?;
    let client = Client::builder(TokioExecutor::new()).build_http::<Empty<Bytes>>();
    let response = client.get(format!("http://{address}/progress").parse().ok()?).await.ok()?;
    let body = Limited::new(response.into_body(), MAX_BYTES).collect().await.ok()?;
    serde_json::from_slice(&body.to_bytes()).ok()
}
