//! Replication's part of the writer thread.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use gindex::Writer;
use gquery::{Error, Label};
use greplica::{Database, Fate, Log, Node, Report, Sandbox, Ticket, Upstream};
use tokio::sync::oneshot;

use super::{Condition, Destination, destination, random, with_cause};
use crate::Address;
use crate::connection::Services;
use crate::shared::Shared;
use crate::writer::Task;

/// Work for the node, which runs between two commits of the server's own writes.
pub(crate) type Step = Box<dyn FnOnce(&mut Engine, &mut Writer) + Send>;

pub(crate) struct Engine {
    shared: Arc<Shared>,
    node: Node,
    sandbox: Option<Sandbox>,
    /// Whether the next commit has anything that only a master may answer.
    needs_ticket: bool,
    suspects_disk: bool,
}

/// Runs `work` on the writer thread. It runs even if the future is dropped.
pub(super) fn step<T, F>(
    services: &Services,
    work: F,
) -> impl Future<Output = greplica::Result<T>> + use<T, F>
where
    T: Send + 'static,
    F: FnOnce(&mut Node, &mut Database) -> greplica::Result<T> + Send + 'static,
{
    let (sender, outcome) = oneshot::channel();
    let step: Step = Box::new(|engine, writer| _ = sender.send(engine.run(writer, work)));
    // If the writer is gone the step is dropped, and `outcome` fails.
    let _ = services.writer.send(Task::Step(step));
    async {
        outcome
            .await
            .unwrap_or(Err(greplica::Error::Protocol("the writer has failed")))
    }
}

impl Engine {
    /// Takes the role that the configuration gives. In a cluster that hides what is unconfirmed.
    pub(crate) fn new(shared: Arc<Shared>, writer: &mut Writer) -> greplica::Result<Self> {
        let config = shared.config.replication.clone();
        let sandbox = config
            .concentric
            .then(|| Sandbox::open(&writer.store().committed()));
        let mut engine = Self {
            shared: shared.clone(),
            node: Node::default(),
            sandbox: sandbox.transpose()?,
            needs_ticket: false,
            suspects_disk: false,
        };
        engine.follow(writer, config.upstream.as_ref());
        if let Some(cluster) = &config.cluster {
            engine.run(writer, |node, log| {
                let standing = log.standing(random())?;
                shared.replication.seat.set_server(standing.server);
                *node = Node::member(log, cluster.id(), cluster.min_in_sync, standing);
                Ok::<_, greplica::Error>(())
            })?;
        }
        Ok(engine)
    }

    fn run<T>(
        &mut self,
        writer: &mut Writer,
        work: impl FnOnce(&mut Node, &mut Database) -> T,
    ) -> T {
        let mut log = Database {
            writer,
            folder: &self.shared.config.folder,
            sandbox: self.sandbox.as_mut(),
        };
        let outcome = work(&mut self.node, &mut log);
        self.publish(writer);
        outcome
    }

    /// Tells the other threads what has changed.
    fn publish(&self, writer: &Writer) {
        let (hub, outlook, upstream) = (
            &self.shared.replication,
            self.node.outlook(),
            self.node.upstream(),
        );
        let mut present = hub.present.lock();
        (present.outlook, present.clock) = (outlook, writer.last_tick());
        let mirrored = self.sandbox.as_ref().and_then(Sandbox::dateline);
        if mirrored != present.mirrored.map(|(dateline, _)| dateline) {
            present.mirrored = mirrored.map(|it| (it, writer.store().committed().horizon()));
        }
        drop(present);
        let takes_writes = outlook.takes_writes || self.sandbox.is_some();
        hub.situation.send_if_modified(|situation| {
            let is_another = situation.upstream.as_ref() != upstream;
            if is_another {
                situation.upstream = upstream.cloned();
                (situation.link, situation.route) = (Condition::Opening, None);
                situation.ancestors.clear();
            }
            std::mem::replace(&mut situation.takes_writes, takes_writes) != takes_writes
                || is_another
        });
        let is_clustered = self.shared.config.replication.cluster.is_some();
        hub.is_dependent
            .store(is_clustered || upstream.is_some(), Relaxed);
    }

    /// Follows `upstream` from now on. With none, the server is a master.
    pub(crate) fn follow(&mut self, writer: &mut Writer, upstream: Option<&Address>) {
        let upstream = upstream.map(|address| Upstream {
            address: address.to_string(),
            epoch: 0,
        });
        self.run(writer, |node, log| {
            node.unlink(log);
            node.follow(log, upstream);
        });
        // Even the same upstream may just have been promoted, so no write goes by its old word.
        self.shared.replication.change(|it| it.route = None);
    }

    /// Whether the writer holds part of the upstream's commit, so that jobs must wait.
    pub(crate) fn is_applying(&self) -> bool {
        self.node.is_applying()
    }

    /// Fails unless this server may write. If it may, the next commit waits to be confirmed.
    pub(crate) fn admit_write(&mut self) -> gquery::Result<()> {
        if self.node.outlook().takes_writes || self.sandbox.is_some() {
            self.needs_ticket = true;
            return Ok(());
        }
        Err(not_the_master(&self.shared, Label::Again))
    }

    /// Notes a commit of the server's own, and gives the ticket that its replies must wait for.
    pub(crate) fn committed(
        &mut self,
        writer: &mut Writer,
        failure: Option<&Error>,
    ) -> Option<Ticket> {
        let needs_ticket = std::mem::take(&mut self.needs_ticket) && failure.is_none();
        let suspects_disk = std::mem::take(&mut self.suspects_disk);
        self.run(writer, |node, log| {
            if let Some(failure) = failure {
                node.note_disk_failure(failure.message());
            } else if suspects_disk && let Err(cause) = log.probe() {
                node.note_disk_failure(&cause.to_string());
            }
            needs_ticket.then(|| node.ticket(log))
        })
    }

    /// Notes that a write has failed with SYSTEM before its commit. A long one reaches the disk
    /// that early, so a member has its disk probed.
    pub(crate) fn suspect_disk(&mut self) {
        self.suspects_disk = self.shared.config.replication.cluster.is_some();
    }

    /// Carries out `set (cluster=takeover)`.
    pub(crate) fn take_over(&mut self, writer: &mut Writer) -> gquery::Result<()> {
        let refused = |cause: greplica::Error| Error::new(Label::Semantics, cause.to_string());
        if let Some(trouble) = self.shared.replication.seat.etcd_trouble() {
            return Err(refused(greplica::Error::TakeoverRefused(trouble)));
        }
        self.run(writer, |node, log| node.take_over(log))
            .map_err(refused)?;
        log::warn!("taking over: this server's history is to be the cluster's");
        Ok(())
    }

    /// Whether the replies of that commit may go out. `None` if they must wait.
    pub(crate) fn verdict(&self, ticket: Ticket) -> Option<gquery::Result<()>> {
        match self.node.fate(ticket) {
            Fate::Pending => None,
            Fate::Confirmed => Some(Ok(())),
            Fate::Unknown => Some(Err(unknown_outcome(
                "the master lost its seat or its followers before they had confirmed it",
            ))),
        }
    }

    /// Unlike a step, this may run amid uncommitted writes. Tells whether more is visible now.
    pub(crate) fn hear(&mut self, writer: &mut Writer, report: Report) -> bool {
        let (before, now) = (self.node.outlook(), self.shared.started.elapsed());
        self.run(writer, |node, log| node.hear(log, report, now));
        self.node.outlook() != before
    }

    /// Ends the link after a step has panicked, and drops what it has left uncommitted.
    pub(crate) fn recover(&mut self, writer: &mut Writer) {
        self.run(writer, |node, log| node.unlink(log));
        writer.roll_back(0);
    }

    pub(crate) fn close(&mut self, writer: &mut Writer) {
        if let Err(cause) = self.run(writer, |node, log| node.close(log)) {
            log::warn!(cause:%; "cannot record how much is confirmed");
        }
    }
}

/// The error of a write that has come to a server which takes none.
pub(super) fn not_the_master(shared: &Shared, label: Label) -> Error {
    let reason = match destination(shared) {
        Destination::There(master) => {
            format!("this is a replica; the master is {}", master.address)
        }
        Destination::Nowhere(reason) => with_cause(shared, &reason),
        Destination::Here => "the master has changed".into(),
    };
    Error::new(label, not_written(&reason).message())
}

/// The error of a write that has surely not happened.
pub(super) fn not_written(reason: &str) -> Error {
    Error::new(Label::Again, format!("nothing was written: {reason}"))
}

/// The error of a write that may have happened.
pub(super) fn unknown_outcome(reason: &str) -> Error {
    Error::new(Label::System, format!("the outcome is unknown: {reason}"))
}
