//! `fetch RUNS` prints the median MB/s over loopback of TCP, of a bare quinn stream, and of a reducer's fetching.
//!
//! The first two send from memory. The blocks are read from a file, as they are in a job.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use futures::TryStreamExt;
use shuffle_blocks::{SharedCounters, Storage};
use shuffle_core::{
    AttemptId, Block, BlockLocation, BroadcastId, BroadcastSource, ExecutorId, Extent, ShuffleFile, ShuffleSettings,
    StageId, TaskFailure, TaskServices,
};
use shuffle_credentials::{Credentials, EXECUTOR_NAME, RunCredentials};
use shuffle_transport::{Endpoint, ExtentServer, Peers, Request, Stream};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const BLOCK_BYTES: usize = 1 << 20;
const BLOCKS: usize = 1024;
const FILE: ShuffleFile = ShuffleFile::Data { shuffle: StageId(0), attempt: AttemptId(0) };
const LOOPBACK: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

fn main() -> Result<()> {
    let runs: usize = std::env::args().nth(1).context("usage: fetch RUNS")?.parse()?;
    let directory = tempfile::TempDir::new()?;
    let credentials = RunCredentials::generate()?.executor;
    std::fs::write(directory.path().join(FILE.name()), vec![7; BLOCKS * BLOCK_BYTES])?;
    let runtime = || tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
    let (server, client) = (runtime()?, runtime()?);
    let (tcp, quic) = server.block_on(serve(directory.path().to_owned(), &credentials))?;

    let measure = async move {
        let endpoint = Endpoint::bind(LOOPBACK, &credentials)?;
        let mut speeds = [Vec::new(), Vec::new(), Vec::new()];
        for _ in 0..runs {
            speeds[0].push(speed(read_tcp(tcp)).await?);
            speeds[1].push(speed(read_stream(&endpoint, quic)).await?);
            speeds[2].push(speed(read_blocks(&endpoint, quic, directory.path())).await?);
        }
        for mut speeds in speeds {
            speeds.sort_unstable();
            println!("{}", speeds[runs / 2]);
        }
        Ok(())
    };
    client.block_on(client.spawn(measure))?
}

async fn speed(transfer: impl Future<Output = Result<usize>>) -> Result<u64> {
    let started = Instant::now();
    let bytes = transfer.await?;
    ensure!(bytes == BLOCKS * BLOCK_BYTES, "only {bytes} bytes arrived");
    Ok((bytes as f64 / 1e6 / started.elapsed().as_secs_f64()) as u64)
}

async fn serve(directory: PathBuf, credentials: &Credentials) -> Result<(SocketAddr, SocketAddr)> {
    let listener = TcpListener::bind(LOOPBACK).await?;
    let endpoint = Endpoint::bind(LOOPBACK, credentials)?;
    let addresses = (listener.local_addr()?, endpoint.address()?);
    let block = Bytes::from(vec![7; BLOCK_BYTES]);
    let over_tcp = block.clone();
    let files = ExtentServer::new(directory);
    tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            for _ in 0..BLOCKS {
                client.write_all(&over_tcp).await?;
            }
        }
        std::io::Result::Ok(())
    });
    tokio::spawn(endpoint.serve(move |_, request, Stream { mut sender, .. }| {
        let files = files.clone();
        let block = block.clone();
        async move {
            if let Request::Extents(extents) = request {
                return files.send(sender, extents).await;
            }
            Ok(sender.0.write_all_chunks(&mut vec![block; BLOCKS]).await?)
        }
    }));
    Ok(addresses)
}

async fn read_tcp(server: SocketAddr) -> Result<usize> {
    let mut stream = TcpStream::connect(server).await?;
    let mut buffer = vec![0; BLOCK_BYTES];
    let mut bytes = 0;
    while let length @ 1.. = stream.read(&mut buffer).await? {
        bytes += length;
    }
    Ok(bytes)
}

async fn read_stream(endpoint: &Endpoint, server: SocketAddr) -> Result<usize> {
    let connection = endpoint.connect(server, EXECUTOR_NAME).await?;
    let mut stream = connection.request(&Request::File(FILE)).await?;
    let mut buffer = vec![0; BLOCK_BYTES];
    let mut bytes = 0;
    while let Some(length) = stream.receiver.0.read(&mut buffer).await? {
        bytes += length;
    }
    Ok(bytes)
}

struct NoBroadcasts;

#[async_trait::async_trait]
impl BroadcastSource for NoBroadcasts {
    async fn file(&self, id: BroadcastId) -> Result<PathBuf, TaskFailure> {
        Err(TaskFailure::Permanent(format!("there is no broadcast {id}")))
    }
}

async fn read_blocks(endpoint: &Endpoint, address: SocketAddr, directory: &Path) -> Result<usize> {
    let services = TaskServices {
        executor: ExecutorId(0),
        shuffle_dir: directory.to_owned(),
        peers: Arc::new(Peers::new(endpoint.clone())),
        broadcasts: Arc::new(NoBroadcasts),
    };
    let block = |map: u32| Block {
        stage: StageId(0),
        map,
        attempt: FILE.attempt(),
        location: BlockLocation::Executor { id: ExecutorId(1), address },
        partition: 0,
        extent: Extent { file: FILE, offset: u64::from(map) * BLOCK_BYTES as u64, length: BLOCK_BYTES as u64 },
        rows: 1,
    };
    let settings = ShuffleSettings::default();
    let blocks = (0..BLOCKS as u32).map(block).collect();
    let budget = settings.max_size_in_flight;
    let pieces =
        shuffle_blocks::fetch(Storage::new(settings, None, services, None)?, blocks, budget, SharedCounters::default());
    Ok(pieces.try_fold(0, async |bytes, (_, piece)| Ok(bytes + piece.len())).await?)
}
