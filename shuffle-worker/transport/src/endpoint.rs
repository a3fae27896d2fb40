//! One UDP socket that both accepts and makes connections.

use std::io;
use std::net::SocketAddr;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use quinn::{ConnectionError, MtuDiscoveryConfig, TransportConfig, VarInt};
use rustls::RootCertStore;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use shuffle_credentials::Credentials;
use socket2::{Domain, Socket, Type};
use tokio::task::JoinSet;

use crate::stream::with_cause;
use crate::{Request, Stream};

/// QUIC's own keep-alives are the heartbeats. A peer that is frozen or cut off is given up after [`IDLE_TIMEOUT_MS`].
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(2);
const IDLE_TIMEOUT_MS: VarInt = VarInt::from_u32(20_000);
/// With the kernel's default, a fast sender overruns the receiver and loses packets.
const SOCKET_BUFFER_BYTES: usize = 4 << 20;
/// Larger datagrams more than double the speed over loopback. Near 9,000 the kernel refuses quinn's batches.
const MAX_DATAGRAM: u16 = 6000;
/// Peers are in one data centre, so a lost first packet is sent again soon.
const INITIAL_RTT: Duration = Duration::from_millis(20);
/// Enough for the largest request for blocks that a reader makes to arrive without a pause.
const STREAM_WINDOW_BYTES: VarInt = VarInt::from_u32(4 << 20);
/// The requests that one peer may have open.
const MAX_STREAMS: VarInt = VarInt::from_u32(256);
/// The error codes with which QUIC carries TLS alerts.
const TLS_ALERT_CODES: Range<u64> = 0x100..0x200;

/// A process's one socket, on which it both accepts and makes connections.
#[derive(Clone)]
pub struct Endpoint(quinn::Endpoint);

/// A connection to a peer that has proved to be of this run. Clones share it.
#[derive(Clone)]
pub struct Connection(quinn::Connection);

impl Endpoint {
    /// Opens the socket. Only peers whose certificates the same authority signed can connect.
    pub fn bind(address: SocketAddr, credentials: &Credentials) -> io::Result<Self> {
        let Configs { server, client } =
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

    /// The address that it is bound to.
    pub fn address(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }

    /// Connects to a peer. `name` is the role that the other end must prove.
    pub async fn connect(&self, address: SocketAddr, name: &str) -> io::Result<Connection> {
        let handshake = self.0.connect(address, name).map_err(with_cause)?;
        Ok(Connection(handshake.await.map_err(with_cause)?))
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
                    Err(error) if is_refusal(&error) => tracing::warn!("refused a connection from {peer}: {error}"),
                    Err(error) => tracing::debug!("a handshake with {peer} was not completed: {error}"),
                }
            });
            while connections.try_join_next().is_some() {}
        }
    }
}

/// Whether a handshake failed because one end did not accept the other. The run's own executors also abandon
/// handshakes, when the driver is slow to answer or they are stopped, and that is no fault.
fn is_refusal(error: &ConnectionError) -> bool {
    match error {
        ConnectionError::TransportError(error) => TLS_ALERT_CODES.contains(&error.code.into()),
        ConnectionError::ConnectionClosed(close) => TLS_ALERT_CODES.contains(&close.error_code.into()),
        _ => false,
    }
}

impl Connection {
    /// The other end's address, which is also where it accepts connections.
    pub fn peer(&self) -> SocketAddr {
        self.0.remote_address()
    }

    /// Whether it has ended, for whatever reason.
    pub fn is_closed(&self) -> bool {
        self.0.close_reason().is_some()
    }

    /// Ends it at once. The other end is told `reason`.
    pub fn close(&self, reason: &str) {
        self.0.close(VarInt::from_u32(0), reason.as_bytes());
    }

    /// Opens a stream, and sends `request` as its first message.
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
            let connection = self.clone();
            let handle = handle.clone();
            let mut stream = Stream::from(stream);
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

struct Configs {
    server: quinn::ServerConfig,
    client: quinn::ClientConfig,
}

fn configure(credentials: &Credentials) -> Result<Configs, Box<dyn std::error::Error>> {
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
        .keep_alive_interval(Some(HEARTBEAT_INTERVAL))
        .max_idle_timeout(Some(IDLE_TIMEOUT_MS.into()))
        .initial_rtt(INITIAL_RTT)
        .stream_receive_window(STREAM_WINDOW_BYTES)
        .max_concurrent_uni_streams(VarInt::from_u32(0))
        .max_concurrent_bidi_streams(MAX_STREAMS)
        .mtu_discovery_config(Some(discovery));
    let transport = Arc::new(transport);

    let mut server = quinn::ServerConfig::with_crypto(Arc::new(QuicServerConfig::try_from(server)?));
    server.transport_config(Arc::clone(&transport));
    let mut client = quinn::ClientConfig::new(Arc::new(QuicClientConfig::try_from(client)?));
    client.transport_config(transport);
    Ok(Configs { server, client })
}
