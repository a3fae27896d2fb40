//! Sends a request until it is answered, or S3 has been in trouble for too long.
//!
//! The SDK's own retries go by count, share one small quota, and give up within a second.

use std::error::Error;
use std::fmt::Display;
use std::sync::Arc;
use std::time::{Duration, Instant};

use aws_config::Region;
use aws_sdk_s3::Client;
use aws_sdk_s3::error::{ProvideErrorMetadata, SdkError};
use shuffle_core::Outage;
use tokio::sync::SemaphorePermit;
use tokio_util::task::AbortOnDropHandle;

use crate::buckets::Bucket;
use crate::client::connect;

const DEFAULT_RETRY_FOR: Duration = Duration::from_secs(120);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const MAX_PAUSE: Duration = Duration::from_secs(5);
/// How long to wait for the headers of an answer, and between bytes of its body.
pub(crate) const MAX_SILENCE: Duration = Duration::from_secs(30);
/// Trouble is logged once it has lasted this long, and then at this interval.
const FIRST_WARNING: Duration = Duration::from_secs(3);
const WARNING_INTERVAL: Duration = Duration::from_secs(20);
/// Errors that pass, though their status is below 500. A copy can fail in the body of a 200.
const PASSING_CODES: [&str; 5] =
    ["InternalError", "OperationAborted", "RequestTimeout", "ServiceUnavailable", "SlowDown"];

/// The bucket and the key or prefix of a request.
#[derive(Clone, Debug)]
pub(crate) struct Object {
    pub(crate) bucket: Arc<Bucket>,
    pub(crate) key: String,
}

/// An answer that another try would not change. It says nothing of the request, whose headers hold the session token.
#[derive(Debug)]
pub(crate) struct Refusal {
    pub(crate) status: Option<u16>,
    pub(crate) text: String,
}

impl Display for Refusal {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.text)
    }
}

impl Error for Refusal {}

impl Refusal {
    pub(crate) fn of(error: &object_store::Error) -> Option<&Self> {
        error.source()?.downcast_ref()
    }
}

/// The failed tries of one operation.
pub(crate) struct Tries<'a> {
    object: &'a Object,
    operation: &'static str,
    first_failure: Option<Instant>,
    pause: Duration,
}

impl Tries<'_> {
    /// Waits before the next try, unless it is time to give up.
    pub(crate) async fn failed(&mut self, cause: &str) -> object_store::Result<()> {
        let shared = &self.object.bucket.shared;
        let limit = shared.settings.retry_for.unwrap_or(DEFAULT_RETRY_FOR);
        let lasted = self.first_failure.get_or_insert_with(Instant::now).elapsed();
        let failure = format!("{} {}: {cause}", self.operation, self.object.url());
        if lasted >= limit {
            let outage = Outage(format!("{failure} (tried for {} s; see s3.retryFor)", lasted.as_secs()));
            return Err(object_store::Error::Generic { store: "S3", source: outage.into() });
        }
        if lasted >= FIRST_WARNING {
            let mut last = shared.last_warning.lock();
            if last.is_none_or(|last| last.elapsed() >= WARNING_INTERVAL) {
                *last = Some(Instant::now());
                tracing::warn!("{failure}; trying again for up to {} s", limit.as_secs());
            }
        }
        tokio::time::sleep(self.pause.mul_f64(rand::random_range(0.5..=1.0)).min(limit - lasted)).await;
        self.pause = (2 * self.pause).min(MAX_PAUSE);
        Ok(())
    }
}

impl Object {
    pub(crate) fn url(&self) -> String {
        format!("s3://{}/{}", self.bucket.name, self.key)
    }

    pub(crate) fn with_key(&self, key: impl ToString) -> Self {
        Self { bucket: Arc::clone(&self.bucket), key: key.to_string() }
    }

    pub(crate) fn failure(&self, operation: &str, cause: impl Display) -> object_store::Error {
        self.refusal(operation, None, cause)
    }

    fn refusal(&self, operation: &str, status: Option<u16>, cause: impl Display) -> object_store::Error {
        let refusal = Refusal { status, text: format!("{operation} {}: {cause}", self.url()) };
        object_store::Error::Generic { store: "S3", source: refusal.into() }
    }

    /// Begins `work` at once on the runtime for I/O, where no computing holds it up. Dropping the future ends it.
    pub(crate) fn spawn<T, F, W>(self, work: W) -> impl Future<Output = object_store::Result<T>> + use<T, F, W>
    where
        T: Send + 'static,
        F: Future<Output = object_store::Result<T>> + Send + 'static,
        W: FnOnce(Self) -> F,
    {
        let runtime = self.bucket.shared.runtime.clone();
        let running = AbortOnDropHandle::new(runtime.spawn(work(self)));
        async { running.await? }
    }

    pub(crate) fn tries(&self, operation: &'static str) -> Tries<'_> {
        Tries { object: self, operation, first_failure: None, pause: FIRST_PAUSE }
    }

    /// Sends a request that the server answers at once.
    pub(crate) async fn send<T, E, F>(
        &self,
        operation: &'static str,
        request: impl Fn(Client) -> F,
    ) -> object_store::Result<T>
    where
        E: ProvideErrorMetadata + Error + 'static,
        F: Future<Output = Result<T, SdkError<E>>>,
    {
        self.send_slow(operation, Duration::ZERO, request).await
    }

    /// Sends a request that may take `allowance` longer to be answered, as an upload does.
    pub(crate) async fn send_slow<T, E, F>(
        &self,
        operation: &'static str,
        allowance: Duration,
        request: impl Fn(Client) -> F,
    ) -> object_store::Result<T>
    where
        E: ProvideErrorMetadata + Error + 'static,
        F: Future<Output = Result<T, SdkError<E>>>,
    {
        Ok(self.send_within(&mut self.tries(operation), allowance, request).await?.0)
    }

    /// Goes on with `tries`. The permit stands for the connection, and must be held while a body is read.
    pub(crate) async fn send_within<T, E, F>(
        &self,
        tries: &mut Tries<'_>,
        mut allowance: Duration,
        request: impl Fn(Client) -> F,
    ) -> object_store::Result<(T, SemaphorePermit<'_>)>
    where
        E: ProvideErrorMetadata + Error + 'static,
        F: Future<Output = Result<T, SdkError<E>>>,
    {
        let operation = tries.operation;
        let mut has_moved = false;
        loop {
            let client = self.client().await.map_err(|cause| self.failure(operation, cause))?;
            let permit = self.bucket.shared.open_requests.acquire().await;
            let permit = permit.map_err(|error| self.failure(operation, error))?;
            let patience = MAX_SILENCE + allowance;
            // Boxed, as the SDK's futures take tens of kilobytes.
            let cause = match tokio::time::timeout(patience, Box::pin(request(client.clone()))).await {
                Ok(Ok(answer)) => return Ok((answer, permit)),
                Ok(Err(error)) if !has_moved && self.follow_region(&client, &error) => {
                    has_moved = true;
                    continue;
                }
                Ok(Err(error)) if may_pass(&error) => describe(&error),
                Ok(Err(error)) => return Err(self.final_error(operation, &error)),
                Err(_) => {
                    allowance *= 2;
                    format!("no answer came in {} s", patience.as_secs())
                }
            };
            drop(permit);
            tries.failed(&cause).await?;
        }
    }

    async fn client(&self) -> Result<Client, String> {
        if let Some(client) = self.bucket.regional_client.lock().clone() {
            return Ok(client);
        }
        let shared = &self.bucket.shared;
        shared.client.get_or_init(|| Box::pin(connect(shared.settings.clone()))).await.clone()
    }

    /// Whether the answer names another region for the bucket, which is then used.
    fn follow_region<E>(&self, client: &Client, error: &SdkError<E>) -> bool {
        let answer = error.raw_response().filter(|answer| matches!(answer.status().as_u16(), 301 | 307 | 400));
        let Some(region) = answer.and_then(|answer| answer.headers().get("x-amz-bucket-region")) else { return false };
        // It becomes a part of a host's name.
        let is_name = !region.is_empty() && region.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
        if !is_name || client.config().region().is_some_and(|current| current.as_ref() == region) {
            return false;
        }
        let config = client.config().to_builder().region(Region::new(region.to_owned())).build();
        *self.bucket.regional_client.lock() = Some(Client::from_conf(config));
        true
    }

    fn final_error<E>(&self, operation: &str, error: &SdkError<E>) -> object_store::Error
    where
        E: ProvideErrorMetadata + Error + 'static,
    {
        let status = error.raw_response().map(|answer| answer.status().as_u16());
        let cause = describe(error);
        let path = self.url();
        let source = format!("{operation}: {cause}").into();
        let advice = match status {
            Some(404) if error.code() != Some("NoSuchBucket") => return object_store::Error::NotFound { path, source },
            Some(304) => return object_store::Error::NotModified { path, source },
            Some(409 | 412) => return object_store::Error::Precondition { path, source },
            Some(301 | 307) => "; the bucket is in another region: set s3.region",
            None if is_untrusted(error) => "; for a private certificate authority, set s3.caBundle",
            None if cause.contains("credentials") => "; for a public bucket, set s3.anonymous",
            _ => "",
        };
        self.refusal(operation, status, format!("{cause}{advice}"))
    }
}

fn may_pass<E: ProvideErrorMetadata + Error + 'static>(error: &SdkError<E>) -> bool {
    match error {
        SdkError::TimeoutError(_) | SdkError::ResponseError(_) => true,
        SdkError::DispatchFailure(failure) => {
            !is_untrusted(error) && (failure.is_io() || failure.is_timeout() || failure.as_other().is_some())
        }
        SdkError::ServiceError(answer) => {
            let status = answer.raw().status().as_u16();
            matches!(status, 408 | 429 | 500 | 502..) || error.code().is_some_and(|code| PASSING_CODES.contains(&code))
        }
        _ => false,
    }
}

fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |error| (*error).source())
}

/// The connector wraps the error of rustls in several I/O errors, which keep only its text.
fn is_untrusted(error: &(dyn Error + 'static)) -> bool {
    causes(error).any(|cause| cause.to_string().contains("invalid peer certificate"))
}

fn describe<E: ProvideErrorMetadata + Error + 'static>(error: &SdkError<E>) -> String {
    match (error.raw_response(), error.code()) {
        (Some(_), Some(code)) => format!("{code}: {}", error.message().unwrap_or("no message")),
        (Some(answer), None) => format!("HTTP status {}", answer.status().as_u16()),
        (None, _) => causes(error).map(ToString::to_string).collect::<Vec<_>>().join(": "),
    }
}
