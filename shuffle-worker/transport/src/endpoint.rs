//! One UDP socket that both accepts and makes connections.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use quinn::{MtuDiscoveryConfig, TransportConfig, VarInt};
use rustls::RootCertStore;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use shuffle_credentials::Credentials;
use socket2::{Domain, Socket, Type};
use tokio::task::JoinSet;

use crate::stream::with_cause;
use crate::{Request, Stream};

/// QUIC's own keep-alives are the heartbeats. A peer that is frozen or cut off is given up after [`SILENCE`].
const HEARTBEAT: Duration = Duration::from_secs(2);
const SILENCE: VarInt = VarInt::from_u32(20_000);
/// With the kernel's default, a fast sender overruns the receiver and loses packets.
const SOCKET_BUFFER_BYTES: usize = 4 << 20;
/// Larger datagrams more than double the speed over loopback. Near 9,000 the kernel refuses quinn's batches.
const MAX_DATAGRAM: u16 = 6000;

#[derive(Clone)]
pub struct Endpoint(quinn::Endpoint);

#[derive(Clone)]
pub struct Connection(quinn::Connection);

impl Endpoint {
    pub fn bind(address: SocketAddr, credentials: &Credentials) -> io::Result<Self> {
        let (server, client) =
            configure(credentials).map_err(|error| io::Error::other(format!("bad credentials: {error}")))?;
        let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
        // The kernel grants what it allows.
        let _ = socket.set_recv_buffer_size(SOCKET_BUFFER_BYTES);
        let _ = socket.set_send_buffer_size(SOCKET_BUFFER_BYTES);
        socket.bind(&address.into())?;
        let mut config = quinn::EndpointConfig::default();
        config.max_udp_payload_size(MAX_DATAGRAM).map_err(io::Error::other)?;
        let mut endpoint = quinn::Endpoint::new(config, Some(server), socket.into(), Arc::new(quinn::TokioRuntime))?;
        endpoint.set_default_client_config(client);
        Ok(Self(endpoint))
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }

    /// `name` is the role that the other end must prove.
    pub async fn connect(&self, address: SocketAddr, name: &str) -> io::Result<Connection> {
        self.0.connect(address, name).map_err(with_cause)?.await.map(Connection).map_err(with_cause)
    }

    /// Answers every stream that a peer of this run opens, until the future is dropped.
    pub async fn serve<H, F>(self, handle: H)
    where
        H: Fn(Connection, Request, Stream) -> F + Clone + Send + 'static,
        F: Future<Output = io::Result<()>> + Send + 'static,
    {
        let mut connections = JoinSet::new();
        while let Some(incoming) = self.0.accept().await {
            let handle = handle.clone();
            connections.spawn(async move {
                let peer = incoming.remote_address();
                match incoming.await {
                    Ok(connection) => Connection(connection).serve(handle).await,
                    Err(error) => tracing::warn!("refused a connection from {peer}: {error}"),
                }
            });
            while connections.try_join_next().is_some() {}
        }
    }
}

impl Connection {
    pub fn peer(&self) -> SocketAddr {
        self.0.remote_address()
    }

    pub fn is_closed(&self) -> bool {
        self.0.close_reason().is_some()
    }

    pub fn close(&self, reason: &str) {
        self.0.close(VarInt::from_u32(0), reason.as_bytes());
    }

    pub async fn request(&self, request: &Request) -> io::Result<Stream> {
        let mut stream = Stream::from(self.0.open_bi().await.map_err(with_cause)?);
        stream.sender.send(request).await?;
        Ok(stream)
    }

    async fn serve<F>(self, handle: impl Fn(Connection, Request, Stream) -> F + Clone + Send + 'static)
    where
        F: Future<Output = io::Result<()>> + Send + 'static,
    {
        let mut streams = JoinSet::new();
        while let Ok(stream) = self.0.accept_bi().await {
            let (connection, handle, mut stream) = (self.clone(), handle.clone(), Stream::from(stream));
            streams.spawn(async move {
                let peer = connection.peer();
                let answered = match stream.receiver.receive().await {
                    Ok(request) => handle(connection, request, stream).await,
                    Err(error) => Err(error),
                };
                if let Err(error) = answered {
                    tracing::debug!("a request from {peer} ended early: {error}");
                }
            });
            while streams.try_join_next().is_some() {}
        }
        // The handlers must see the connection's end, to act on it.
        streams.join_all().await;
    }
}

fn configure(
    credentials: &Credentials,
) -> Result<(quinn::ServerConfig, quinn::ClientConfig), Box<dyn std::error::Error>> {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(credentials.authority.as_bytes())?)?;
    let roots = Arc::new(roots);
    let chain = vec![CertificateDer::from_pem_slice(credentials.certificate.as_bytes())?];
    let key = PrivateKeyDer::from_pem_slice(credentials.key.as_bytes())?;

    let verifier = WebPkiClientVerifier::builder_with_provider(Arc::clone(&roots), Arc::clone(&provider)).build()?;
    let server = rustls::ServerConfig::builder_with_provider(Arc::clone(&provider))
        .with_protocol_versions(&[&rustls::version::TLS13])?
        .with_client_cert_verifier(verifier)
        .with_single_cert(chain.clone(), key.clone_key())?;
    let client = rustls::ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&rustls::version::TLS13])?
        .with_root_certificates(roots)
        .with_client_auth_cert(chain, key)?;

    let mut discovery = MtuDiscoveryConfig::default();
    discovery.upper_bound(MAX_DATAGRAM);
    let mut transport = TransportConfig::default();
    transport
        .keep_alive_interval(Some(HEARTBEAT))
        .max_idle_timeout(Some(SILENCE.into()))
        // Peers are in one data centre, so a lost first packet is sent again soon.
        .initial_rtt(Duration::from_millis(20))
        .stream_receive_window(VarInt::from_u32(4 << 20))
        .max_concurrent_uni_streams(VarInt::from_u32(0))
        .max_concurrent_bidi_streams(VarInt::from_u32(256))
        .mtu_discovery_config(Some(discovery));
    let transport = Arc::new(transport);

    let mut server = quinn::ServerConfig::with_crypto(Arc::new(QuicServerConfig::try_from(server)?));
    server.transport_config(Arc::clone(&transport));
    let mut client = quinn::ClientConfig::new(Arc::new(QuicClientConfig::try_from(client)?));
    client.transport_config(transport);
    Ok((server, client))
}
