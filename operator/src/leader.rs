//! Leader election on a Lease. Every write is a compare-and-swap, and all times are this process's own, so clocks
//! that differ do no harm. Two leaders for a moment do none either: see the crate's documentation.

use std::time::{Duration, Instant};

use jiff::Timestamp;
use k8s_openapi::api::coordination::v1::{Lease, LeaseSpec};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{MicroTime, ObjectMeta};
use kube::api::PostParams;
use kube::{Api, Client};

/// A lease that has not changed for this long may be taken.
const LEASE_DURATION: Duration = Duration::from_secs(15);
/// A leader that could not renew for this long stops, before another can begin.
const RENEW_DEADLINE: Duration = Duration::from_secs(10);
const RETRY_PERIOD: Duration = Duration::from_secs(2);

pub(crate) struct LeaderElector {
    leases: Api<Lease>,
    lease: String,
    identity: String,
}

impl LeaderElector {
    /// The lease is in the operator's own namespace.
    pub(crate) fn new(client: Client, lease: String, identity: String) -> Self {
        Self { leases: Api::default_namespaced(client), lease, identity }
    }

    /// Returns as the leader. `standing_by` is called whenever another is seen to lead.
    pub(crate) async fn acquire(&self, standing_by: impl Fn()) {
        let mut seen_version = None;
        let mut seen_at = Instant::now();
        loop {
            let has_expired = |lease: &Lease| {
                if seen_version != lease.metadata.resource_version {
                    seen_version.clone_from(&lease.metadata.resource_version);
                    seen_at = Instant::now();
                }
                seen_at.elapsed() > LEASE_DURATION
            };
            match self.write(Some(&self.identity), has_expired).await {
                Ok(true) => return tracing::info!("{} leads", self.identity),
                Ok(false) => standing_by(),
                Err(error) => tracing::warn!("cannot take the lease {}: {error}", self.lease),
            }
            tokio::time::sleep(RETRY_PERIOD).await;
        }
    }

    /// Returns when the lead is lost.
    pub(crate) async fn renew(&self) {
        let mut deadline = tokio::time::Instant::now() + RENEW_DEADLINE;
        loop {
            tokio::time::sleep(RETRY_PERIOD).await;
            let begun = tokio::time::Instant::now();
            match tokio::time::timeout_at(deadline, self.write(Some(&self.identity), |_| false)).await {
                Ok(Ok(true)) => deadline = begun + RENEW_DEADLINE,
                Ok(Err(error)) if begun < deadline => tracing::warn!("cannot renew the lease: {error}"),
                _ => return,
            }
        }
    }

    /// Lets the next leader begin at once.
    pub(crate) async fn release(&self) {
        let _ = tokio::time::timeout(RETRY_PERIOD, self.write(None, |_| false)).await;
    }

    /// Writes the lease if it is ours, is free, or has expired. Returns whether it did.
    async fn write(&self, holder: Option<&str>, has_expired: impl FnOnce(&Lease) -> bool) -> kube::Result<bool> {
        let old = self.leases.get_opt(&self.lease).await?;
        let held_by = old.as_ref().and_then(|lease| lease.spec.as_ref()?.holder_identity.as_deref());
        if held_by.is_some_and(|other| other != self.identity) && !old.as_ref().is_some_and(has_expired) {
            return Ok(false);
        }
        let spec = Some(LeaseSpec {
            holder_identity: holder.map(str::to_owned),
            lease_duration_seconds: Some(LEASE_DURATION.as_secs() as i32),
            renew_time: Some(MicroTime(Timestamp::now())),
            ..LeaseSpec::default()
        });
        let post = PostParams::default();
        match old {
            Some(old) => self.leases.replace(&self.lease, &post, &Lease { spec, ..old }).await?,
            None => {
                let metadata = ObjectMeta { name: Some(self.lease.clone()), ..ObjectMeta::default() };
                self.leases.create(&post, &Lease { spec, metadata }).await?
            }
        };
        Ok(true)
    }
}
