//! The SDK's client, which is made on first use, and its errors.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use aws_config::Region;
use aws_config::retry::RetryConfig;
use aws_config::timeout::TimeoutConfig;
use aws_sdk_s3::Client;
use aws_sdk_s3::config::{RequestChecksumCalculation, ResponseChecksumValidation};
use aws_sdk_s3::error::{ProvideErrorMetadata, SdkError};
use object_store::ObjectStore;
use object_store::path::Path;
use serde::{Deserialize, Serialize};
use shuffle_core::Buckets;
use tokio::runtime::Handle;
use tokio::sync::OnceCell;
use tokio_util::task::AbortOnDropHandle;

use crate::store::S3Store;

const MAX_ATTEMPTS: u32 = 6;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// How long to wait for the first byte of a response, and between bytes of a body.
pub(crate) const READ_TIMEOUT: Duration = Duration::from_secs(30);

/// How to reach S3. What is not given comes from the environment, as for any program that uses the SDK.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct S3Settings {
    /// The URL of a server other than AWS's.
    pub endpoint: Option<String>,
    /// The AWS region.
    pub region: Option<String>,
}

/// Opens buckets, which all share one client.
#[derive(Clone, Debug)]
pub struct S3Buckets {
    settings: S3Settings,
    client: Arc<OnceCell<Client>>,
    runtime: Handle,
}

impl S3Buckets {
    /// Call it on the runtime that is meant for I/O, as all requests will run there.
    pub fn new(settings: S3Settings) -> Self {
        Self { settings, client: Arc::default(), runtime: Handle::current() }
    }

    pub(crate) async fn run<T, F>(&self, request: impl FnOnce(Client) -> F + Send + 'static) -> object_store::Result<T>
    where
        T: Send + 'static,
        F: Future<Output = object_store::Result<T>> + Send,
    {
        let Self { settings, client, .. } = self.clone();
        let response = async move { request(client.get_or_init(|| Box::pin(connect(settings))).await.clone()).await };
        AbortOnDropHandle::new(self.runtime.spawn(response)).await?
    }
}

async fn connect(settings: S3Settings) -> Client {
    let timeouts = TimeoutConfig::builder().connect_timeout(CONNECT_TIMEOUT).read_timeout(READ_TIMEOUT).build();
    let mut loader = aws_config::from_env()
        .retry_config(RetryConfig::standard().with_max_attempts(MAX_ATTEMPTS))
        .timeout_config(timeouts);
    if let Some(region) = settings.region {
        loader = loader.region(Region::new(region));
    }
    let shared = loader.load().await;
    let mut config = aws_sdk_s3::config::Builder::from(&shared);
    if shared.region().is_none() {
        config.set_region(Some(Region::from_static("us-east-1")));
    }
    let endpoint = settings.endpoint.or_else(|| std::env::var("AWS_ENDPOINT_URL_S3").ok());
    if let Some(endpoint) = endpoint.as_deref().or(shared.endpoint_url()) {
        // Other servers often know neither virtual hosts nor the newer checksums.
        config = config
            .endpoint_url(endpoint)
            .force_path_style(true)
            .request_checksum_calculation(RequestChecksumCalculation::WhenRequired)
            .response_checksum_validation(ResponseChecksumValidation::WhenRequired);
    }
    Client::from_conf(config.build())
}

#[async_trait]
impl Buckets for S3Buckets {
    fn bucket(&self, name: &str) -> Arc<dyn ObjectStore> {
        Arc::new(S3Store { buckets: self.clone(), bucket: name.into() })
    }

    async fn abort_uploads(&self, bucket: &str, prefix: &Path) -> object_store::Result<()> {
        let directory = Object { bucket: bucket.into(), key: format!("{prefix}/") };
        self.run(|client| async move {
            let mut list = client.list_multipart_uploads().bucket(&*directory.bucket).prefix(&directory.key);
            loop {
                let page = list.clone().send().await.map_err(|error| directory.error(&error))?;
                for upload in page.uploads() {
                    let abort = client.abort_multipart_upload().bucket(&*directory.bucket).set_key(upload.key.clone());
                    let response = abort.set_upload_id(upload.upload_id.clone()).send().await;
                    match response.map_err(|error| directory.error(&error)) {
                        Ok(_) | Err(object_store::Error::NotFound { .. }) => {}
                        Err(error) => return Err(error),
                    }
                }
                if page.is_truncated != Some(true) {
                    return Ok(());
                }
                list = list.set_key_marker(page.next_key_marker).set_upload_id_marker(page.next_upload_id_marker);
            }
        })
        .await
    }
}

/// The bucket and key of a request, which its errors name.
#[derive(Clone, Debug)]
pub(crate) struct Object {
    pub(crate) bucket: Arc<str>,
    pub(crate) key: String,
}

impl Object {
    fn url(&self) -> String {
        format!("s3://{}/{}", self.bucket, self.key)
    }

    pub(crate) fn failure(&self, cause: impl std::fmt::Display) -> object_store::Error {
        object_store::Error::Generic { store: "S3", source: format!("{}: {cause}", self.url()).into() }
    }

    /// Says what the server said, and nothing of the request, whose headers hold the session token.
    pub(crate) fn error<E: ProvideErrorMetadata + Error + 'static>(&self, error: &SdkError<E>) -> object_store::Error {
        let status = error.raw_response().map(|response| response.status().as_u16());
        let cause = match (status, error.code()) {
            (Some(_), Some(code)) => format!("{code}: {}", error.message().unwrap_or("no message")),
            (Some(status), None) => format!("HTTP status {status}"),
            (None, _) => {
                let causes = std::iter::successors(error.source(), |error| (*error).source()).map(ToString::to_string);
                causes.fold(error.to_string(), |text, cause| format!("{text}: {cause}"))
            }
        };
        let path = self.url();
        match status {
            Some(404) if error.code() != Some("NoSuchBucket") => {
                object_store::Error::NotFound { path, source: cause.into() }
            }
            Some(304) => object_store::Error::NotModified { path, source: cause.into() },
            Some(409 | 412) => object_store::Error::Precondition { path, source: cause.into() },
            _ => self.failure(cause),
        }
    }
}
