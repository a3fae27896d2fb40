//! An [`object_store::ObjectStore`] over the AWS SDK, so that jobs get the SDK's own credential chain.
//!
//! Nothing is loaded until the first request, and all requests run on the runtime that made the [`S3Buckets`].

mod buckets;
mod client;
mod copy;
mod delete;
mod get;
mod list;
mod multipart;
mod put;
mod request;
mod settings;
mod store;
#[cfg(feature = "testing")]
pub mod testing;

pub use buckets::S3Buckets;
pub use settings::S3Settings;
