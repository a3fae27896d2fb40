//! The SDK's client.

use std::path::{Path, PathBuf};
use std::time::Duration;

use aws_config::Region;
use aws_config::retry::RetryConfig;
use aws_config::timeout::TimeoutConfig;
use aws_sdk_s3::Client;
use aws_sdk_s3::config::interceptors::BeforeTransmitInterceptorContextMut;
use aws_sdk_s3::config::{
    ConfigBag, Intercept, RequestChecksumCalculation, ResponseChecksumValidation, RuntimeComponents, SharedHttpClient,
    StalledStreamProtectionConfig,
};
use aws_sdk_s3::error::BoxError;
use aws_smithy_http_client::proxy::ProxyConfig;
use aws_smithy_http_client::tls::rustls_provider::CryptoMode;
use aws_smithy_http_client::tls::{Provider, TlsContext, TrustStore};
use aws_smithy_http_client::{Builder, Connector};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use crate::S3Settings;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// For the services that give out credentials.
const CREDENTIALS_READ_TIMEOUT: Duration = Duration::from_secs(30);
const CREDENTIALS_ATTEMPTS: u32 = 6;

/// The client neither retries nor times out, as [`crate::request`] does both.
pub(crate) async fn connect(settings: S3Settings) -> Result<Client, String> {
    let timeouts = TimeoutConfig::builder().connect_timeout(CONNECT_TIMEOUT);
    let mut loader = aws_config::from_env()
        .retry_config(RetryConfig::standard().with_max_attempts(CREDENTIALS_ATTEMPTS))
        .timeout_config(timeouts.clone().read_timeout(CREDENTIALS_READ_TIMEOUT).build());
    if let Some(region) = settings.region {
        loader = loader.region(Region::new(region));
    }
    if settings.anonymous {
        loader = loader.no_credentials();
    }
    let from_environment = || std::env::var_os("AWS_CA_BUNDLE").filter(|path| !path.is_empty()).map(PathBuf::from);
    if let Some(path) = settings.ca_bundle.or_else(from_environment) {
        let client = trusting(&path).map_err(|cause| format!("the CA bundle {}: {cause}", path.display()))?;
        loader = loader.http_client(client);
    }
    let shared = loader.load().await;
    let mut config = aws_sdk_s3::config::Builder::from(&shared)
        .retry_config(RetryConfig::disabled())
        .timeout_config(timeouts.disable_read_timeout().build())
        .stalled_stream_protection(StalledStreamProtectionConfig::disabled());
    if shared.region().is_none() {
        config.set_region(Some(Region::from_static("us-east-1")));
    }
    if settings.requester_pays {
        config = config.interceptor(RequesterPays);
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
    Ok(Client::from_conf(config.build()))
}

/// The SDK's default HTTP client, with more certificate authorities.
fn trusting(bundle: &Path) -> Result<SharedHttpClient, BoxError> {
    let pem = std::fs::read(bundle)?;
    // The SDK would panic on a bad certificate.
    let mut roots = rustls::RootCertStore::empty();
    for certificate in CertificateDer::pem_slice_iter(&pem) {
        roots.add(certificate?)?;
    }
    if roots.is_empty() {
        return Err("it holds no certificate in PEM".into());
    }
    let context = TlsContext::builder().with_trust_store(TrustStore::default().with_pem_certificate(pem)).build()?;
    Ok(Builder::new().build_with_connector_fn(move |settings, components| {
        let mut connector =
            Connector::builder().tls_provider(Provider::Rustls(CryptoMode::AwsLc)).tls_context(context.clone());
        connector.set_connector_settings(settings.cloned());
        connector.set_sleep_impl(components.and_then(RuntimeComponents::sleep_impl));
        connector.set_proxy_config(Some(ProxyConfig::from_env()));
        connector.build()
    }))
}

#[derive(Debug)]
struct RequesterPays;

impl Intercept for RequesterPays {
    fn name(&self) -> &'static str {
        "RequesterPays"
    }

    fn modify_before_signing(
        &self,
        context: &mut BeforeTransmitInterceptorContextMut<'_>,
        _: &RuntimeComponents,
        _: &mut ConfigBag,
    ) -> Result<(), BoxError> {
        context.request_mut().headers_mut().insert("x-amz-request-payer", "requester");
        Ok(())
    }
}
