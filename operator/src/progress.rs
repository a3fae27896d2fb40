use std::net::SocketAddr;
use std::time::Duration;

use http_body_util::{BodyExt, Empty, Limited};
use hyper::body::Bytes;
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use k8s_openapi::api::core::v1::Pod;
use shuffle_api::Totals;
use shuffle_api::pod::PROGRESS_PORT;

const PATIENCE: Duration = Duration::from_millis(500);
/// The driver may run a user's image, which could answer anything.
const MOST_BYTES: usize = 4096;

/// A running driver's counters. The job does not depend on them, so any failure is just `None`.
pub(crate) async fn ask(driver: &Pod) -> Option<Totals> {
    let status = driver.status.as_ref().filter(|status| status.phase.as_deref() == Some("Running"))?;
    let address = SocketAddr::new(status.pod_ip.as_ref()?.parse().ok()?, PROGRESS_PORT);
    let answer = async {
        let client = Client::builder(TokioExecutor::new()).build_http::<Empty<Bytes>>();
        let response = client.get(format!("http://{address}/progress").parse().ok()?).await.ok()?;
        serde_json::from_slice(&Limited::new(response.into_body(), MOST_BYTES).collect().await.ok()?.to_bytes()).ok()
    };
    tokio::time::timeout(PATIENCE, answer).await.ok()?
}
