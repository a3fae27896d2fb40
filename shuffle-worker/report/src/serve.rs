//! Serves the page of a running job, on loopback only.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};

use axum::http::{HeaderMap, StatusCode, header};
use axum::response::Html;
use tokio::net::TcpListener;

use crate::Report;

/// Spark's page has the same port.
const PORT: u16 = 4040;

/// A listening socket for the job's page.
pub struct PageServer(TcpListener);

impl PageServer {
    /// Listens on the usual port, or on any free one if another job has that.
    pub async fn bind() -> io::Result<Self> {
        let addresses = [PORT, 0].map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port)));
        TcpListener::bind(addresses.as_slice()).await.map(Self)
    }

    /// Where it listens.
    pub fn address(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }

    /// Answers each request with the page of a fresh `report`, until it is dropped.
    pub async fn serve(self, report: impl Fn() -> Report + Clone + Send + Sync + 'static) -> io::Result<()> {
        let page = async move |headers: HeaderMap| {
            if !is_addressed_to_loopback(&headers) {
                return Err(StatusCode::MISDIRECTED_REQUEST);
            }
            // A large page takes a while to draw, which must not delay the heartbeats.
            let page = tokio::task::spawn_blocking(move || report().to_html()).await;
            page.map(Html).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
        };
        axum::serve(self.0, axum::Router::new().route("/", axum::routing::get(page))).await
    }
}

/// A web site could otherwise read the page, by pointing its own name at 127.0.0.1.
fn is_addressed_to_loopback(headers: &HeaderMap) -> bool {
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default();
    let name = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(host, |(name, _)| name);
    matches!(name, "localhost" | "127.0.0.1" | "[::1]")
}
