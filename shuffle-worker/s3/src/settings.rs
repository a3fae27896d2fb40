//! How to reach S3.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A job's `spec.s3`. What is not given comes from the environment, as for any program that uses the SDK.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct S3Settings {
    /// The URL of a server other than AWS's.
    pub endpoint: Option<String>,
    /// The region that is tried first. A bucket that names another is asked there.
    pub region: Option<String>,
    /// Whether requests go unsigned.
    pub anonymous: bool,
    /// A PEM file of certificate authorities that are trusted beside the system's.
    pub ca_bundle: Option<PathBuf>,
    /// How long a request is tried again after its first failure.
    pub retry_for: Option<Duration>,
    /// Whether to accept the charges of a bucket whose requester pays.
    pub requester_pays: bool,
    /// The `x-amz-server-side-encryption` of new objects.
    pub server_side_encryption: Option<String>,
    /// The KMS key of new objects.
    pub kms_key_id: Option<String>,
    /// The canned ACL of new objects.
    pub acl: Option<String>,
}

/// Applies the settings for new objects to a PutObject, CopyObject or CreateMultipartUpload request.
macro_rules! for_new_object {
    ($request:expr, $settings:expr) => {
        $request
            .set_server_side_encryption($settings.server_side_encryption.as_deref().map(Into::into))
            .set_ssekms_key_id($settings.kms_key_id.clone())
            .set_acl($settings.acl.as_deref().map(Into::into))
    };
}
pub(crate) use for_new_object;
