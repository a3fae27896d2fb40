//! Messages on a QUIC stream: a 32-bit length, then postcard.

use std::io;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::AsyncReadExt;

/// Far above any plan, list of blocks or map status.
const MAX_MESSAGE_BYTES: u32 = 512 << 20;
const LENGTH_BYTES: usize = size_of::<u32>();

/// The half of a stream that sends.
pub struct Sender(pub quinn::SendStream);

/// The half of a stream that receives.
pub struct Receiver(pub quinn::RecvStream);

/// One request and all that follows it, in both directions.
pub struct Stream {
    /// Towards the other end.
    pub sender: Sender,
    /// From the other end.
    pub receiver: Receiver,
}

impl From<(quinn::SendStream, quinn::RecvStream)> for Stream {
    fn from((sender, receiver): (quinn::SendStream, quinn::RecvStream)) -> Self {
        Self { sender: Sender(sender), receiver: Receiver(receiver) }
    }
}

impl Sender {
    /// Sends one message. It waits while the other end has no room for it.
    pub async fn send(&mut self, message: &impl Serialize) -> io::Result<()> {
        let mut bytes = postcard::to_extend(message, vec![0; LENGTH_BYTES]).map_err(io::Error::other)?;
        let length = checked_length(bytes.len() - LENGTH_BYTES)?;
        bytes[..LENGTH_BYTES].copy_from_slice(&length.to_le_bytes());
        self.0.write_chunk(bytes.into()).await.map_err(with_cause)
    }

    /// Returns once the other end has all that was sent, or has gone.
    pub async fn flush_and_close(mut self) {
        if self.0.finish().is_ok() {
            let _ = self.0.stopped().await;
        }
    }
}

impl Receiver {
    /// Waits for the next message. It is not safe to cancel: the stream is then of no further use.
    pub async fn receive<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        let mut length = [0; LENGTH_BYTES];
        self.0.read_exact(&mut length).await.map_err(with_cause)?;
        let length = checked_length(u32::from_le_bytes(length) as usize)?;
        // The buffer grows as bytes arrive, whatever length was claimed.
        let mut bytes = Vec::new();
        (&mut self.0).take(length.into()).read_to_end(&mut bytes).await?;
        decode(&bytes)
    }
}

fn checked_length(length: usize) -> io::Result<u32> {
    if length > MAX_MESSAGE_BYTES as usize {
        return Err(io::Error::other(format!("a message of {length} bytes is over the limit of {MAX_MESSAGE_BYTES}")));
    }
    Ok(length as u32)
}

/// Decodes a message's bytes, without their length.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> io::Result<T> {
    postcard::from_bytes(bytes).map_err(|error| io::Error::other(format!("a message cannot be decoded: {error}")))
}

/// quinn's errors say only "connection lost", and keep the reason as their source.
pub(crate) fn with_cause(error: impl std::error::Error) -> io::Error {
    let mut root: &dyn std::error::Error = &error;
    while let Some(source) = root.source() {
        root = source;
    }
    io::Error::other(root.to_string())
}
