//! The driver's own I/O on its disk and on S3, which must not be done while its state is locked.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use shuffle_core::{DurableStore, ExpectedFile, MapStatus, StageId};
use shuffle_scheduler::{FreedStage, Holder};
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::task::{JoinSet, spawn_blocking};

use super::{Shared, archive};

pub(super) enum StorageRequest {
    Archive(StageId, Vec<Arc<MapStatus>>),
    Restore(StageId),
    DeleteArchive(StageId),
    VerifyDurable(Vec<ExpectedFile>),
    DeleteDurable(FreedStage),
}

/// Archives are handled one by one, as the order of their requests matters. Requests to S3 run side by side.
pub(super) async fn run(shared: Arc<Shared>, mut requests: UnboundedReceiver<StorageRequest>) {
    let mut s3_requests = JoinSet::new();
    while let Some(request) = requests.recv().await {
        while s3_requests.try_join_next().is_some() {}
        match request {
            StorageRequest::Archive(stage, statuses) => write_archive(&shared, stage, statuses).await,
            StorageRequest::Restore(stage) => restore_archive(&shared, stage).await,
            StorageRequest::DeleteArchive(stage) => delete_archive(&shared, stage).await,
            StorageRequest::VerifyDurable(files) => {
                s3_requests.spawn(verify_durable(Arc::clone(&shared), files));
            }
            StorageRequest::DeleteDurable(freed) => {
                if let Some(durable) = &shared.config.durable {
                    s3_requests.spawn(delete_durable(Arc::clone(durable), freed));
                }
            }
        }
    }
}

fn archive_path(shared: &Shared, stage: StageId) -> PathBuf {
    shared.config.work_dir.join(format!("statuses_{stage}"))
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> io::Result<T> + Send + 'static) -> io::Result<T> {
    spawn_blocking(work).await?
}

async fn write_archive(shared: &Shared, stage: StageId, statuses: Vec<Arc<MapStatus>>) {
    let path = archive_path(shared, stage);
    let written = blocking(move || archive::write(&path, &statuses)).await;
    if let Err(error) = &written {
        tracing::warn!("cannot write the map statuses of stage {stage} to disk, so they stay in memory: {error}");
        delete_archive(shared, stage).await;
    }
    shared.update(|state| state.scheduler_mut().archived(stage, written.is_ok()));
}

async fn restore_archive(shared: &Shared, stage: StageId) {
    let path = archive_path(shared, stage);
    let statuses = blocking(move || archive::read(&path)).await.unwrap_or_else(|error| {
        tracing::warn!("cannot read the map statuses of stage {stage} back, so it runs again: {error}");
        Vec::new()
    });
    shared.update(|state| state.scheduler_mut().restored(stage, statuses));
    delete_archive(shared, stage).await;
}

/// Most shuffles have no archive. One that cannot be deleted goes with the work directory.
async fn delete_archive(shared: &Shared, stage: StageId) {
    let _ = tokio::fs::remove_file(archive_path(shared, stage)).await;
}

async fn verify_durable(shared: Arc<Shared>, files: Vec<ExpectedFile>) {
    let mut missing = Vec::new();
    if let Some(durable) = &shared.config.durable {
        match durable.find_missing(files).await {
            Ok(found) => missing = found,
            // The reducers will then find what is missing, one output at a time.
            Err(error) => tracing::warn!("cannot check the map outputs on S3: {error}"),
        }
    }
    shared.update(|state| {
        let now = state.now();
        state.scheduler_mut().verified(now, Holder::ObjectStore, &missing);
    });
}

async fn delete_durable(durable: Arc<dyn DurableStore>, freed: FreedStage) {
    let FreedStage { stage, attempts, checkpoint_files, .. } = freed;
    let deleted = tokio::try_join!(durable.delete_stage(stage, attempts), durable.delete_files(checkpoint_files));
    if let Err(error) = deleted {
        tracing::warn!("cannot delete the map outputs of stage {stage} on S3 before the job's end: {error}");
    }
}
