//! Handles what executors send to the driver.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use shuffle_core::{AttemptId, ExecutorId, TaskFailure, TaskProduct, TaskResult};
use shuffle_scheduler::{Holder, Product};
use shuffle_transport::{
    BroadcastHolder, Connection, Endpoint, Receiver, Request, Sender, Stream, ToDriver, ToExecutor, receive_file,
};
use tokio::sync::mpsc;

use super::Shared;
use super::state::{DriverState, Registration};

/// No machine has more cores, and the scheduler keeps an entry for each slot.
const MAX_SLOTS: u32 = 4096;

pub(super) async fn run(shared: Arc<Shared>, endpoint: Endpoint) {
    let handle = move |connection, request, stream| {
        let shared = Arc::clone(&shared);
        async move { handle_request(&shared, connection, request, stream).await }
    };
    endpoint.serve(handle).await;
}

async fn handle_request(
    shared: &Shared,
    connection: Connection,
    request: Request,
    mut stream: Stream,
) -> io::Result<()> {
    match request {
        Request::Register { build, name, slots } => {
            if build == shared.config.build && (1..=MAX_SLOTS).contains(&slots) {
                handle_executor(shared, connection, name, slots, stream).await;
                return Ok(());
            }
            let cause = format!("{name} has {slots} slots and is {build}; the driver is {}", shared.config.build);
            tracing::warn!("refused an executor: {cause}");
            stream.sender.send(&ToExecutor::Refused(cause)).await?;
            stream.sender.flush_and_close().await;
            Ok(())
        }
        Request::Attachment(attempt) => {
            let stored = match receive_file(&mut stream.receiver, &attachment_path(shared, attempt)).await {
                Ok(_) => Ok(()),
                Err(error) => Err(error.to_string()),
            };
            stream.sender.send(&stored).await
        }
        Request::Locate { broadcast, executor } => {
            let requester = BroadcastHolder { executor, address: connection.peer() };
            shared.broadcasts.offer_source(broadcast, requester, stream).await
        }
        Request::Broadcast(broadcast) => shared.broadcasts.serve(broadcast, &mut stream.sender).await,
        Request::Extents(_) | Request::File(_) => Err(io::Error::other("the driver has no shuffle files")),
    }
}

fn attachment_path(shared: &Shared, attempt: AttemptId) -> PathBuf {
    shared.config.work_dir.join(format!("result_{attempt}"))
}

/// Exchanges messages with one executor for as long as it lives.
async fn handle_executor(shared: &Shared, connection: Connection, name: String, slots: u32, stream: Stream) {
    let Stream { mut sender, mut receiver } = stream;
    let (outbox, queue) = mpsc::unbounded_channel();
    let registration = Registration { name, slots, connection, outbox };
    let id = shared.update(|state| state.register(registration, shared.config.setup.clone()));
    let error = tokio::select! {
        error = send_messages(queue, &mut sender) => error,
        error = receive_messages(shared, id, &mut receiver) => error,
    };
    shared.update(|state| state.lose(id, &error.to_string()));
    shared.executor_gone.notify_waiters();
}

async fn send_messages(mut queue: mpsc::UnboundedReceiver<ToExecutor>, sender: &mut Sender) -> io::Error {
    while let Some(message) = queue.recv().await {
        if let Err(error) = sender.send(&message).await {
            return error;
        }
    }
    // The executor was removed, and closes the stream when it has read its last message.
    std::future::pending().await
}

async fn receive_messages(shared: &Shared, executor: ExecutorId, receiver: &mut Receiver) -> io::Error {
    loop {
        match receiver.receive().await {
            Ok(message) => shared.update(|state| handle_message(shared, state, executor, message)),
            Err(error) => return error,
        }
    }
}

fn handle_message(shared: &Shared, state: &mut DriverState, executor: ExecutorId, message: ToDriver) {
    let now = state.now();
    let scheduler = state.scheduler_mut();
    match message {
        ToDriver::LaunchReceived(attempt) => scheduler.launch_received(attempt),
        ToDriver::Storing(attempt) => scheduler.storing(now, attempt),
        ToDriver::Succeeded { attempt, product, attached, counters } => {
            let product = match product {
                TaskProduct::Shuffle(status) => Product::Map(status),
                TaskProduct::Result(summary) => {
                    let attachment = attached.then(|| attachment_path(shared, attempt));
                    Product::Result(TaskResult { attempt, summary, attachment })
                }
            };
            scheduler.succeeded(now, attempt, product, counters);
        }
        ToDriver::Failed(attempt, failure) => {
            // A permanent failure becomes the job's error, and is logged as that.
            if !matches!(failure, TaskFailure::Permanent(_))
                && let Some(attempt) = scheduler.describe_attempt(attempt)
            {
                tracing::warn!("{attempt} failed: {failure}");
            }
            scheduler.failed(now, attempt, failure);
        }
        ToDriver::Verified { missing } => scheduler.verified(now, Holder::Executor(executor), &missing),
        ToDriver::Decommission(grace) => scheduler.decommission(now, executor, grace),
        ToDriver::Probed { peer, is_reached } => state.probed(executor, peer, is_reached),
        ToDriver::Migrated { source, missing } => scheduler.migrated(executor, source, &missing),
    }
}
