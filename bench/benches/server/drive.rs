//! Clients that each send a request as soon as the last one is answered.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::task::JoinSet;

pub(crate) struct Load<'a> {
    pub(crate) address: SocketAddr,
    /// Lines, which every connection sends in a cycle.
    pub(crate) requests: &'a [String],
    pub(crate) connections: usize,
    pub(crate) time: Duration,
    /// What every reply must start with.
    pub(crate) reply_start: &'static str,
}

pub(crate) struct Sample {
    /// Ascending.
    latencies: Vec<Duration>,
    time: Duration,
}

impl Sample {
    pub(crate) fn rate(&self) -> f64 {
        self.latencies.len() as f64 / self.time.as_secs_f64()
    }

    pub(crate) fn quantile(&self, share: f64) -> Duration {
        self.latencies[(self.latencies.len() as f64 * share) as usize]
    }
}

impl Load<'_> {
    pub(crate) fn run(&self) -> Result<Sample> {
        tokio::runtime::Builder::new_current_thread()
            .enable_io()
            .build()?
            .block_on(self.measure())
    }

    async fn measure(&self) -> Result<Sample> {
        let mut sockets = Vec::new();
        for _ in 0..self.connections {
            sockets.push(TcpStream::connect(self.address).await?);
        }
        let (requests, start) = (Arc::<[String]>::from(self.requests), Instant::now());
        let mut clients = JoinSet::new();
        for (index, socket) in sockets.into_iter().enumerate() {
            clients.spawn(converse(
                socket,
                requests.clone(),
                index * 97,
                start + self.time,
                self.reply_start,
            ));
        }
        let latencies = clients.join_all().await;
        let time = start.elapsed();
        let mut latencies = latencies.into_iter().collect::<Result<Vec<_>>>()?.concat();
        latencies.sort_unstable();
        Ok(Sample { latencies, time })
    }
}

/// Sends at least one request, and goes on until `end`.
async fn converse(
    socket: TcpStream,
    requests: Arc<[String]>,
    first: usize,
    end: Instant,
    reply_start: &str,
) -> Result<Vec<Duration>> {
    socket.set_nodelay(true)?;
    let mut socket = BufReader::new(socket);
    let (mut latencies, mut reply) = (Vec::new(), Vec::new());
    loop {
        let (request, sent) = (
            &requests[(first + latencies.len()) % requests.len()],
            Instant::now(),
        );
        socket.write_all(request.as_bytes()).await?;
        reply.clear();
        socket.read_until(b'\n', &mut reply).await?;
        ensure!(
            reply.starts_with(reply_start.as_bytes()),
            "{request}{}",
            reply.escape_ascii()
        );
        let answered = Instant::now();
        latencies.push(answered - sent);
        if answered >= end {
            return Ok(latencies);
        }
    }
}
