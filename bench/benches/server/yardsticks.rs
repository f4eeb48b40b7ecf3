//! What the network and the disk can do with no database in the way.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::runtime::Runtime;

/// A server that sends back what it reads, for as long as its runtime lives.
pub(crate) fn echo_server() -> Result<(Runtime, SocketAddr)> {
    let runtime = Runtime::new()?;
    let listener = runtime.block_on(async {
        let socket = TcpSocket::new_v4()?;
        socket.bind(([127, 0, 0, 1], 0).into())?;
        socket.listen(4096)
    })?;
    let address = listener.local_addr()?;
    runtime.spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            tokio::spawn(echo(socket));
        }
    });
    Ok((runtime, address))
}

async fn echo(mut socket: TcpStream) -> io::Result<()> {
    socket.set_nodelay(true)?;
    let mut buffer = [0; 2048];
    while let bytes @ 1.. = socket.read(&mut buffer).await? {
        socket.write_all(&buffer[..bytes]).await?;
    }
    Ok(())
}

/// How often in a second a small append to a file in `folder` can be synced.
pub(crate) fn sync_rate(folder: &Path, time: Duration) -> Result<f64> {
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    let (start, mut syncs) = (Instant::now(), 0_u32);
    while syncs == 0 || start.elapsed() < time {
        file.write_all(&[b'x'; 128])?;
        file.as_file().sync_data()?;
        syncs += 1;
    }
    Ok(f64::from(syncs) / start.elapsed().as_secs_f64())
}
