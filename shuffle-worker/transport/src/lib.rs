//! Control messages, blocks and broadcasts over QUIC, with mutual TLS under the run's own authority.
//!
//! Every stream begins with a [`Request`]. Requests name files by id and never by path, and no length from the wire
//! takes memory before it is checked.

mod endpoint;
mod files;
mod message;
mod peers;
mod stream;

pub use endpoint::{Connection, Endpoint};
pub use files::{ExtentServer, PIECE_BYTES, piece_checksums, receive_file, send_file};
pub use message::{BroadcastHolder, BroadcastOffer, LaunchTask, Request, ToDriver, ToExecutor};
pub use peers::Peers;
pub use stream::{Receiver, Sender, Stream, decode};
