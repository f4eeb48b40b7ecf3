//! Several servers of one database, used as one.

use std::time::{Duration, Instant};

use crate::{Address, Client, Credentials, Error, Reply, Result, Rows, request};

/// How long a server that has failed is tried only after all others.
const SHUNNING_TIME: Duration = Duration::from_secs(5);

/// A master and its replicas, or the members of a cluster.
///
/// Requests go to each in turn, with the latest dateline that any has given. So the caller sees its
/// own writes and never goes back in time, whichever server answers. If a server is dead, or says
/// AGAIN or SHUTDOWN, the request moves on to the next. But a write that may have happened is never
/// sent again: it fails with [`Error::Lost`].
#[derive(Debug)]
pub struct Servers {
    members: Vec<Member>,
    credentials: Credentials,
    timeout: Option<Duration>,
    dateline: Option<String>,
    /// The member that is next, give or take a round.
    turn: usize,
}

#[derive(Debug)]
struct Member {
    address: Address,
    client: Option<Client>,
    failed_at: Option<Instant>,
}

impl Servers {
    /// Connections are opened as they are needed.
    pub fn new(addresses: impl IntoIterator<Item = Address>, credentials: Credentials) -> Self {
        let member = |address| Member {
            address,
            client: None,
            failed_at: None,
        };
        Self {
            members: addresses.into_iter().map(member).collect(),
            credentials,
            timeout: None,
            dateline: None,
            turn: 0,
        }
    }

    /// Sends one request to one of the servers, and waits for its reply. If none takes it, the
    /// error is that of the last.
    pub fn call(&mut self, request: impl AsRef<[u8]>) -> Result<Reply> {
        let request = request.as_ref();
        let (verb, _) = request::split_verb(request.trim_ascii());
        let is = |name: &str| verb.eq_ignore_ascii_case(name.as_bytes());
        let is_repeatable = ["read", "dump", "touch"].into_iter().any(is);
        let mut outcome = Err(Error::Invalid("no address was given".into()));
        for at in self.order() {
            let mut is_sent = false;
            outcome = self.connect(at).and_then(|client| {
                is_sent = true;
                client.call(request)
            });
            let member = &mut self.members[at];
            let (has_failed, moves_on) = match &outcome {
                Err(Error::Lost(_)) => (true, is_repeatable || !is_sent),
                Err(error) => {
                    let is_declined =
                        !is_sent || matches!(error.label(), Some("AGAIN" | "SHUTDOWN"));
                    (is_declined, is_declined)
                }
                Ok(_) => (false, false),
            };
            member.failed_at = has_failed.then(Instant::now);
            if let Some(client) = member.client.as_ref().filter(|_| is_sent) {
                self.dateline = client.dateline().map(String::from);
            }
            if !moves_on {
                break;
            }
        }
        outcome
    }

    /// Like [`Client::rows`]. Each page may come from another server.
    pub fn rows(&mut self, clauses: impl AsRef<[u8]>, row: &str) -> Rows<'_> {
        Rows::new(self, clauses.as_ref(), row)
    }

    /// Makes further reads see every write that has been acknowledged so far, to anyone.
    pub fn touch(&mut self) -> Result<()> {
        self.call("touch ()").map(drop)
    }

    /// The latest state of the database that any of the servers has shown.
    pub fn dateline(&self) -> Option<&str> {
        self.dateline.as_deref()
    }

    /// Like [`Client::set_dateline`].
    pub fn set_dateline(&mut self, dateline: Option<&str>) {
        self.dateline = dateline.map(String::from);
    }

    /// How long a server may be silent before it counts as dead. By default, for ever.
    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        self.timeout = timeout;
        self.members
            .iter_mut()
            .for_each(|member| member.client = None);
    }

    /// The members, beginning with the next in turn, but with those that have lately failed last.
    fn order(&mut self) -> Vec<usize> {
        let count = self.members.len();
        let mut order: Vec<_> = (0..count).map(|step| (self.turn + step) % count).collect();
        let is_recent = |at: &Instant| at.elapsed() < SHUNNING_TIME;
        order.sort_by_key(|&at| self.members[at].failed_at.filter(is_recent));
        self.turn = order.first().map_or(0, |first| first + 1);
        order
    }

    fn connect(&mut self, at: usize) -> Result<&mut Client> {
        let member = &mut self.members[at];
        // A connection that has ended since is better found out before a write is sent on it.
        let open = member.client.take_if(|client| client.is_connected());
        let client = match open {
            Some(client) => member.client.insert(client),
            None => {
                member.client = None;
                let mut client = Client::connect_with(&member.address, &self.credentials)?;
                client.set_timeout(self.timeout)?;
                member.client.insert(client)
            }
        };
        client.set_dateline(self.dateline.as_deref());
        Ok(client)
    }
}
