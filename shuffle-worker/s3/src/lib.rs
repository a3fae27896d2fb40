//! An [`object_store::ObjectStore`] over the AWS SDK, so that jobs get the SDK's own credential chain.
//!
//! Nothing is loaded until the first request, and all requests run on the runtime that made the [`S3Buckets`].

mod client;
mod get;
mod multipart;
mod store;
#[cfg(feature = "testing")]
pub mod testing;

pub use client::{S3Buckets, S3Settings};
