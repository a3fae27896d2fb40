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
const PATIENT_TIMEOUT: Duration = Duration::from_secs(1);
/// Each new answer is a write, and each write brings another reconcile. Caching keeps that from becoming a loop.
const CACHE_TTL: Duration = Duration::from_millis(2500);
/// The driver may run a user's image, which could answer anything. This holds the names of 10,000 executors.
const MAX_BYTES: usize = 1 << 20;
/// A driver that has not been asked for this long has gone.
const FORGET_AFTER: Duration = Duration::from_secs(60);

/// What is known of a running driver.
#[derive(Clone, Default)]
pub(crate) struct Answer {
    /// Absent if the last request failed.
    pub(crate) pulse: Option<Pulse>,
    /// How long all requests have failed.
    pub(crate) silence: Duration,
    /// Whether it has ever answered as a driver does that answers until its end.
    pub(crate) was_steady: bool,
}

/// By the pod's uid: when it was last asked, and its answer.
#[derive(Default)]
pub(crate) struct ProgressCache(Mutex<HashMap<String, (Instant, Answer)>>);

impl ProgressCache {
    pub(crate) async fn get(&self, driver: &Pod) -> Answer {
        let Some(uid) = driver.metadata.uid.as_ref().filter(|_| diagnose::is_running(driver)) else {
            return Answer::default();
        };
        self.0.lock().retain(|_, (asked, _)| asked.elapsed() < FORGET_AFTER);
        let earlier = self.0.lock().get(uid).cloned();
        let (asked, earlier) = match earlier {
            Some((asked, answer)) if asked.elapsed() < CACHE_TTL => return answer,
            other => other.unwrap_or_else(|| (Instant::now(), Answer::default())),
        };
        // A busy driver may be slow, so one that has been silent gets longer.
        let timeout = if earlier.silence.is_zero() { REQUEST_TIMEOUT } else { PATIENT_TIMEOUT };
        let answer = match tokio::time::timeout(timeout, ask(driver)).await.ok().flatten() {
            Some(pulse) => Answer { was_steady: pulse.contact.is_some(), pulse: Some(pulse), silence: Duration::ZERO },
            None => Answer { pulse: None, silence: earlier.silence + asked.elapsed(), ..earlier },
        };
        self.0.lock().insert(uid.clone(), (Instant::now(), answer.clone()));
        answer
    }
}

async fn ask(driver: &Pod) -> Option<Pulse> {
    let address = diagnose::address(driver, PROGRESS_PORT)?;
    let client = Client::builder(TokioExecutor::new()).build_http::<Empty<Bytes>>();
    let response = client.get(format!("http://{address}/progress").parse().ok()?).await.ok()?;
    let body = Limited::new(response.into_body(), MAX_BYTES).collect().await.ok()?;
    serde_json::from_slice(&body.to_bytes()).ok()
}
