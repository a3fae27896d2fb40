//! Over real QUIC on loopback.
#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

use std::net::SocketAddr;
use std::sync::Arc;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use shuffle_core::{AttemptId, ExecutorId, Extent, ExtentSource, FetchError, ShuffleFile, StageId};
use shuffle_credentials::{Credentials, DRIVER_NAME, EXECUTOR_NAME, RunCredentials};
use shuffle_transport::{Endpoint, ExtentServer, Peers, Request, ToDriver, ToExecutor, decode};
use tempfile::TempDir;

const FILE: ShuffleFile = ShuffleFile::Data { shuffle: StageId(0), attempt: AttemptId(1) };
const PEER: ExecutorId = ExecutorId(0);

fn endpoint(credentials: &Credentials) -> Endpoint {
    Endpoint::bind(([127, 0, 0, 1], 0).into(), credentials).unwrap()
}

/// An executor that has one file.
fn server(credentials: &Credentials) -> SocketAddr {
    let (directory, endpoint) = (Arc::new(TempDir::new().unwrap()), endpoint(credentials));
    std::fs::write(directory.path().join(FILE.name()), "0123456789").unwrap();
    let address = endpoint.address().unwrap();
    let files = ExtentServer::new(directory.path().to_owned());
    tokio::spawn(endpoint.serve(move |_, request, stream| {
        let (files, _kept) = (files.clone(), &directory);
        let Request::Extents(extents) = request else { unreachable!() };
        async move { files.send(stream.sender, extents).await }
    }));
    address
}

fn extent(offset: u64, length: u64) -> Extent {
    Extent { file: FILE, offset, length }
}

#[tokio::test]
async fn extents_come_in_the_order_asked_and_a_missing_one_is_named() {
    let run = RunCredentials::generate().unwrap();
    let (address, peers) = (server(&run.executor), Peers::new(endpoint(&run.executor)));
    assert_eq!(peers.read(PEER, address, &[extent(7, 3), extent(0, 2)]).await.unwrap(), ["789", "01"]);
    let past_the_end = peers.read(PEER, address, &[extent(0, 1), extent(5, 6)]).await;
    assert!(matches!(past_the_end, Err(FetchError::Missing { extent: 1, .. })));
    for huge in [[extent(0, 1 << 40), extent(0, 0)], [extent(0, u64::MAX), extent(0, 2)]] {
        assert!(peers.read(PEER, address, &huge).await.unwrap_err().to_string().contains("too much"));
    }
    peers.forget(PEER);
    assert!(matches!(peers.read(PEER, address, &[extent(0, 1)]).await, Err(FetchError::Missing { .. })));
}

#[tokio::test]
async fn another_runs_certificate_gets_no_block_and_an_executor_cannot_pose_as_the_driver() {
    let (run, other) = (RunCredentials::generate().unwrap(), RunCredentials::generate().unwrap());
    let address = server(&run.executor);
    let trusting_stranger = Credentials { authority: run.executor.authority.clone(), ..other.executor };
    let refusal = Peers::new(endpoint(&trusting_stranger)).read(PEER, address, &[extent(0, 1)]).await;
    assert!(refusal.unwrap_err().to_string().contains("invalid peer certificate"));
    let posing = endpoint(&run.executor).connect(address, DRIVER_NAME).await;
    assert!(posing.err().unwrap().to_string().contains("not valid for name"));
}

#[tokio::test]
async fn a_peer_with_no_certificate_is_sent_away() {
    let run = RunCredentials::generate().unwrap();
    let mut roots = rustls::RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(run.executor.authority.as_bytes()).unwrap()).unwrap();
    let anonymous = quinn::ClientConfig::with_root_certificates(Arc::new(roots)).unwrap();
    let client = quinn::Endpoint::client(([127, 0, 0, 1], 0).into()).unwrap();
    // In TLS 1.3 a client hears of its refusal only after its own half of the handshake.
    let end = match client.connect_with(anonymous, server(&run.executor), EXECUTOR_NAME).unwrap().await {
        Ok(connection) => connection.closed().await,
        Err(error) => error,
    };
    assert!(end.to_string().contains("no certificates"), "{end}");
}

#[test]
fn random_bytes_decode_or_fail_without_a_panic() {
    let mut random = StdRng::seed_from_u64(0);
    let mut accepted = 0;
    for _ in 0..20_000 {
        let most = [3, 255][random.random_range(0..2)];
        let bytes: Vec<u8> = (0..random.random_range(0..40)).map(|_| random.random_range(0..=most)).collect();
        accepted += [
            decode::<Request>(&bytes).is_ok(),
            decode::<ToDriver>(&bytes).is_ok(),
            decode::<ToExecutor>(&bytes).is_ok(),
        ]
        .into_iter()
        .filter(|ok| *ok)
        .count();
    }
    assert!((1000..50_000).contains(&accepted), "{accepted}");
}
