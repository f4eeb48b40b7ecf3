//! The life of a server: opened, running, stopped.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use gindex::{Clock, Store, Writer};
use gquery::protocol::STACK_BYTES;
use tokio::net::{TcpListener, TcpSocket};
use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinHandle;

use crate::auth::Secrets;
use crate::connection::{self, Services, Stdio, Tcp};
use crate::replication::{self, Engine, Hub, Replication};
use crate::shared::Shared;
use crate::{Address, Config, Error, Result, bolt, http, listener, own_files, pool, writer};

const PREDICTABLE_DATABASE_ID: u64 = 0x12_3456;
/// The time that requests cut short by a stop get to say so.
const FAREWELL_TIME: Duration = Duration::from_millis(500);

/// A server that holds its database and its addresses, but takes no connections yet.
pub struct Server {
    config: Config,
    writer: Writer,
    secrets: Secrets,
    hub: Hub,
    sockets: Vec<TcpSocket>,
    http_socket: Option<TcpSocket>,
    bolt_socket: Option<TcpSocket>,
}

impl Server {
    /// Opens the database and claims the addresses.
    pub fn open(config: Config) -> Result<Self> {
        Replication::check(&config)?;
        let hub = Hub::new(&config.replication)?;
        let secrets = Secrets::read(&config.security)?;
        let resolve = |address: &Address| address.resolve(&config.security);
        let text = config
            .listen
            .iter()
            .map(resolve)
            .collect::<Result<Vec<_>>>()?;
        let http = config.http.as_ref().map(resolve).transpose()?;
        let bolt = config.bolt.as_ref().map(resolve).transpose()?;
        check_cypher_settings(&config)?;
        let damaged = own_files::survey(&config.folder)?;
        let writer = Writer::open(&config.folder, database_options(&config))?;
        for path in &damaged {
            own_files::move_aside(path)?;
        }
        let actual = writer.database_id();
        if let Some(wanted) = config.database_id.filter(|&wanted| wanted != actual) {
            log::warn!(
                "the database keeps its id {actual}; the configured {wanted} is for new ones"
            );
        }
        let sockets = text.iter().map(|found| listener::claim(found));
        Ok(Self {
            sockets: sockets.collect::<Result<_>>()?,
            http_socket: http.as_deref().map(listener::claim).transpose()?,
            bolt_socket: bolt.as_deref().map(listener::claim).transpose()?,
            config,
            secrets,
            hub,
            writer,
        })
    }

    /// The database, to fill it before clients come.
    pub fn writer(&mut self) -> &mut Writer {
        &mut self.writer
    }

    /// Starts to serve, on threads of its own.
    pub fn start(mut self) -> Result<Running> {
        self.writer.commit()?;
        let running = self.spawn().map_err(Error::cannot("start the server"))?;
        let Threads {
            runtime, services, ..
        } = running.threads();
        runtime.block_on(replication::await_upstream(&services.shared))?;
        Ok(running)
    }

    fn spawn(mut self) -> io::Result<Running> {
        let runtime = Builder::new_multi_thread()
            .thread_name("graphd-connections")
            .thread_stack_size(STACK_BYTES)
            .enable_all()
            .build()?;
        let context = runtime.enter();
        let listeners = self.sockets.into_iter().map(listener::listen);
        let listeners = listeners.collect::<io::Result<Vec<_>>>()?;
        let http_listener = self.http_socket.map(listener::listen).transpose()?;
        let bolt_listener = self.bolt_socket.map(listener::listen).transpose()?;
        drop(context);
        let bolt_address = bolt_listener
            .as_ref()
            .map(TcpListener::local_addr)
            .transpose()?;
        let http_address = http_listener
            .as_ref()
            .map(TcpListener::local_addr)
            .transpose()?;
        let addresses: Vec<_> = listeners
            .iter()
            .map(|listener| listener.local_addr())
            .collect::<io::Result<_>>()?;
        let pool = pool::Pool::new(self.config.limits.workers_max);
        let shared = Arc::new(Shared::new(
            self.config,
            self.writer.store(),
            self.secrets,
            self.hub,
        ));
        let engine = Engine::new(shared.clone(), &mut self.writer).map_err(io::Error::other)?;
        let (jobs, writer) = writer::start(self.writer, engine, shared.clone())?;
        let services = Services {
            shared,
            pool,
            writer: jobs,
        };
        replication::start(&runtime, &services, addresses.first().copied());
        if let Some(address) = bolt_address {
            let shared = services.shared.clone();
            shared.directory.set_own(&shared.config, address);
            // A concentric replica has a database of its own.
            if !shared.config.replication.concentric {
                runtime.spawn(async move { bolt::announce(&shared).await });
            }
        }
        let bolt = |socket| runtime.spawn(listener::accept(socket, services.clone(), bolt::serve));
        let text = |socket, peer, services| connection::serve(Tcp::new(socket), peer, services);
        let text = |socket| runtime.spawn(listener::accept(socket, services.clone(), text));
        let http = |socket| runtime.spawn(listener::accept(socket, services.clone(), http::serve));
        let acceptors = listeners
            .into_iter()
            .map(text)
            .chain(http_listener.map(http))
            .chain(bolt_listener.map(bolt))
            .collect();
        let threads = Threads {
            runtime,
            writer,
            acceptors,
            services,
        };
        Ok(Running {
            addresses,
            http_address,
            bolt_address,
            threads: Some(threads),
        })
    }
}

fn check_cypher_settings(config: &Config) -> Result<()> {
    if config.bolt.is_none() && config.bolt_advertise.is_some() {
        return Err(Error::Config("--bolt-advertise needs --bolt".into()));
    }
    if let Some(folder) = &config.import_folder {
        let failed = Error::cannot(format!("read --import-dir {}", folder.display()));
        folder.read_dir().map_err(failed)?;
    }
    Ok(())
}

fn database_options(config: &Config) -> gindex::Options {
    let mut options = gindex::Options::default();
    options.create = config.create;
    options.sync = config.sync;
    options.disk = config.disk.clone();
    if config.predictable {
        options.clock = Clock::Counter;
        options.database_id = PREDICTABLE_DATABASE_ID;
    }
    options.database_id = config.database_id.unwrap_or(options.database_id);
    options
}

/// A server at work. Dropping it stops it, and blocks as [`Running::stop`] does.
pub struct Running {
    addresses: Vec<SocketAddr>,
    http_address: Option<SocketAddr>,
    bolt_address: Option<SocketAddr>,
    /// `None` once stopped.
    threads: Option<Threads>,
}

struct Threads {
    runtime: Runtime,
    writer: thread::JoinHandle<gindex::Result<()>>,
    acceptors: Vec<JoinHandle<()>>,
    services: Services,
}

impl Running {
    /// Where it listens, with the real port where 0 was asked for.
    pub fn addresses(&self) -> &[SocketAddr] {
        &self.addresses
    }

    /// Where it serves HTTP, if it does.
    pub fn http_address(&self) -> Option<SocketAddr> {
        self.http_address
    }

    /// Where it serves Bolt, if it does.
    pub fn bolt_address(&self) -> Option<SocketAddr> {
        self.bolt_address
    }

    /// Reads the tokens and the certificate again. Open connections keep their roles.
    pub fn reload_secrets(&self) -> Result<()> {
        let shared = &self.threads().services.shared;
        shared.secrets.reload(&shared.config.security)
    }

    /// Answers the requests that have arrived, closes the connections, then closes the database.
    pub fn stop(mut self) -> Result<()> {
        self.threads.take().map_or(Ok(()), Threads::stop)
    }

    pub(crate) fn config(&self) -> &Config {
        &self.threads().services.shared.config
    }

    pub(crate) fn store(&self) -> &Store {
        &self.threads().services.shared.store
    }

    /// A call that blames no request for the end of this process. It does not keep the server alive.
    pub(crate) fn excuser(&self) -> impl Fn() + Send + Sync + use<> {
        let shared = Arc::downgrade(&self.threads().services.shared);
        move || {
            if let Some(shared) = shared.upgrade() {
                shared.poison.excuse_running();
            }
        }
    }

    /// Serves standard input and output as one more connection, and calls `ended` after it.
    pub(crate) fn serve_stdio(&self, ended: impl FnOnce(io::Result<()>) + Send + 'static) {
        let Threads {
            runtime, services, ..
        } = self.threads();
        let session = connection::serve(Stdio::new(), "stdio".into(), services.clone());
        runtime.spawn(async { ended(session.await) });
    }

    fn threads(&self) -> &Threads {
        self.threads
            .as_ref()
            .expect("only stopping takes the threads")
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(Err(error)) = self.threads.take().map(Threads::stop) {
            log::error!("{error}");
        }
    }
}

impl Threads {
    fn stop(self) -> Result<()> {
        let Self {
            runtime,
            writer,
            acceptors,
            services,
        } = self;
        acceptors.iter().for_each(JoinHandle::abort);
        let shared = &services.shared;
        let deadline = shared.begin_stop() + FAREWELL_TIME;
        let closed = async {
            tokio::time::timeout_at(deadline.into(), shared.connections.all_closed()).await
        };
        if runtime.block_on(closed).is_err() {
            log::warn!("closing connections that have not finished (stop-time-max)");
        }
        runtime.block_on(replication::leave(&services));
        // Not a plain drop, which would wait for a read of standard input.
        runtime.shutdown_background();
        // Workers hold the store, and pin the fingerprints of their requests.
        if !services
            .pool
            .drain(deadline.max(Instant::now() + FAREWELL_TIME))
        {
            log::warn!("leaving requests that have not finished (stop-time-max)");
        }
        drop(services);
        let panicked =
            |_| Error::cannot("close the database")(io::Error::other("the writer panicked"));
        Ok(writer.join().map_err(panicked)??)
    }
}
