//! Asks running drivers how they are doing.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use http_body_util::{BodyExt, Empty, Limited};
use hyper::body::Bytes;
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use k8s_openapi::api::core::v1::Pod;
use shuffle_api::pod::{PROGRESS_PORT, Pulse};

use crate::diagnose;

const REQUEST_TIMEOUT: Duration = Duration::from_millis(500);
/// Each new answer is a write, and each write brings another pass. This keeps that from becoming a loop.
const CACHE_TTL: Duration = Duration::from_millis(2500);
/// The driver may run a user's image, which could answer anything.
const MAX_BYTES: usize = 16 << 10;

/// The last answers, by the pod's uid.
#[derive(Default)]
pub(crate) struct ProgressCache(Mutex<HashMap<String, (Instant, Option<Pulse>)>>);

impl ProgressCache {
    /// The job does not depend on the answer, so any failure is just `None`.
    pub(crate) async fn get(&self, driver: &Pod) -> Option<Pulse> {
        let uid = driver.metadata.uid.as_ref().filter(|_| diagnose::is_running(driver))?;
        let answers = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        answers().retain(|_, (asked, _)| asked.elapsed() < CACHE_TTL);
        if let Some((_, progress)) = answers().get(uid) {
            return progress.clone();
        }
        let progress = tokio::time::timeout(REQUEST_TIMEOUT, ask(driver)).await.ok().flatten();
        answers().insert(uid.clone(), (Instant::now(), progress.clone()));
        progress
    }
}

async fn ask(driver: &Pod) -> Option<Pulse> {
    let address = diagnose::address(driver, PROGRESS_PORT)?;
    let client = Client::builder(TokioExecutor::new()).build_http::<Empty<Bytes>>();
    let response = client.get(format!("http://{address}/progress").parse().ok()?).await.ok()?;
    serde_json::from_slice(&Limited::new(response.into_body(), MAX_BYTES).collect().await.ok()?.to_bytes()).ok()
}
