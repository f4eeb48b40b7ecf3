//! Takes writes to the master, wherever that is.
//!
//! A write is sent at most once. Until then it may wait and try other addresses; from then on any
//! failure leaves its outcome unknown, and its client is told so.

use std::io;
use std::time::{Duration, Instant};

use bytes::Bytes;
use gquery::Error;
use greplica::Upstream;
use greplica::original::Opening;
use parking_lot::Mutex;
use tokio::sync::oneshot;
use tokio::time::sleep;

use super::engine::{not_written, unknown_outcome};
use super::link::{Dialed, HEARTBEAT};
use super::{Destination, cycle, destination, with_cause};
use crate::connection::Services;
use crate::dispatch;
use crate::request::Parsed;
use crate::shared::Shared;
use crate::writer::Job;

/// How long a write waits for a cluster to have a master.
const ELECTION_TIME_MAX: Duration = Duration::from_secs(8);
const IDLE_LINKS_MAX: usize = 64;
/// Shorter than a master lets a client idle, so that it does not hang up on a write.
const IDLE_TIME_MAX: Duration = Duration::from_secs(30);

/// The connections to the master that no write is using.
#[derive(Default)]
pub(super) struct Forwarder(Mutex<Vec<(Upstream, Instant, Dialed)>>);

/// Has `requests` carried out, here or by the master, and gives their replies.
///
/// With `alone`, it is one request for this server, which shares its commit with no other. A write
/// that `was_forwarded` is not passed on again, so none goes round in circles.
pub(crate) async fn submit(
    services: &Services,
    requests: Vec<Parsed>,
    alone: bool,
    was_forwarded: bool,
) -> io::Result<Vec<u8>> {
    let shared = &*services.shared;
    if alone && let Err(error) = cycle::check_set(shared, &requests).await {
        return Ok(refusals(shared, &requests, &error));
    }
    if !alone && shared.replication.is_dependent() {
        match find_master(shared, was_forwarded).await {
            Ok(None) => {}
            Ok(Some((master, link))) => {
                let mut replies = Vec::new();
                let outcome = forward(shared, master, link, &requests, &mut replies).await;
                let missing = &requests[replies.len()..];
                replies.extend(
                    outcome
                        .err()
                        .map(|error| refusals(shared, missing, &error).into()),
                );
                return Ok(replies.concat());
            }
            Err(reason) => return Ok(refusals(shared, &requests, &not_written(&reason))),
        }
    }
    let (replies, committed) = oneshot::channel();
    // If the writer is gone the job is dropped, and `committed` fails.
    let _ = services.writer.send(
        Job {
            requests,
            alone,
            replies,
        }
        .into(),
    );
    committed
        .await
        .map_err(|_| io::Error::other("the writer has failed"))
}

/// A link to the master, or none if the writes are for this server's writer to judge.
async fn find_master(
    shared: &Shared,
    was_forwarded: bool,
) -> Result<Option<(Upstream, Dialed)>, String> {
    let start = Instant::now();
    let patience = match shared.config.replication.cluster {
        Some(_) => ELECTION_TIME_MAX.min(shared.config.limits.request_time_max),
        None => Duration::ZERO,
    };
    loop {
        let present = destination(shared);
        let reason = match &present {
            Destination::Here => return Ok(None),
            Destination::There(_) if was_forwarded => return Ok(None),
            Destination::Nowhere(reason) => reason.clone(),
            Destination::There(master) => tokio::select! {
                link = connect(shared, master) => match link {
                    Ok(link) => return Ok(Some((master.clone(), link))),
                    Err(cause) => format!("cannot reach the master {}: {cause}", master.address),
                },
                () = moved(shared, &present) => continue,
            },
        };
        if start.elapsed() >= patience || shared.stop_deadline().is_some() {
            return Err(with_cause(shared, &reason));
        }
        tokio::select! {
            () = moved(shared, &present) => {}
            () = sleep(HEARTBEAT) => {}
        }
    }
}

/// Returns once writes go elsewhere.
async fn moved(shared: &Shared, from: &Destination) {
    let mut situation = shared.replication.situation.subscribe();
    let has_moved = |it: &super::Situation| it.destination(&shared.config.replication) != *from;
    // The sender lives as long as `shared`.
    let _ = situation.wait_for(has_moved).await;
}

async fn connect(shared: &Shared, master: &Upstream) -> io::Result<Dialed> {
    let hub = &shared.replication;
    let take_idle = || hub.forwarder.0.lock().pop();
    while let Some((to, since, mut link)) = take_idle() {
        if to == *master && since.elapsed() < IDLE_TIME_MAX && link.is_quiet() {
            return Ok(link);
        }
    }
    let mut link = hub.dialer.dial(&master.address).await?;
    let reply = link.ask(Opening::FORWARDING).await?;
    if reply.starts_with(b"error AGAIN") || reply.starts_with(b"error SHUTDOWN") {
        return Err(io::Error::other(String::from_utf8_lossy(
            reply.trim_ascii(),
        )));
    }
    Ok(link)
}

/// Sends requests that are answered by a line each. An error stands for the replies that are missing.
async fn forward(
    shared: &Shared,
    master: Upstream,
    mut link: Dialed,
    requests: &[Parsed],
    replies: &mut Vec<Bytes>,
) -> Result<(), Error> {
    let limits = &shared.config.limits;
    let requests = requests.iter().map(Parsed::received);
    requests
        .clone()
        .for_each(|it| link.queue_text(it.forwarded()));
    let relay = async {
        for received in requests {
            replies.push(received.relayed(link.line(limits.reply_bytes_max).await?));
        }
        io::Result::Ok(())
    };
    // A master that has only just been replaced may still be answering.
    let replaced = async {
        moved(shared, &Destination::There(master.clone())).await;
        sleep(HEARTBEAT).await;
    };
    let outcome = tokio::select! {
        biased;
        outcome = relay => outcome.map_err(|cause| cause.to_string()),
        () = replaced => Err("it is no longer the master".into()),
        () = sleep(limits.request_time_max) => Err("the time is up (request-time-max)".into()),
    };
    if let Err(cause) = outcome {
        let address = &master.address;
        return Err(unknown_outcome(&format!(
            "it was sent to {address}, and no reply came: {cause}"
        )));
    }
    let mut idle = shared.replication.forwarder.0.lock();
    if idle.len() < IDLE_LINKS_MAX {
        idle.push((master, Instant::now(), link));
    }
    Ok(())
}

fn refusals(shared: &Shared, requests: &[Parsed], error: &Error) -> Vec<u8> {
    let mut replies = Vec::new();
    for parsed in requests {
        let start = replies.len();
        dispatch::refuse(shared, parsed, error, &mut replies);
        dispatch::log_reply(shared, parsed, Some(error.label()), &replies[start..]);
    }
    replies
}
