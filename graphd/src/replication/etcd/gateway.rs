//! Gets a call to one of etcd's members: HTTP, TLS, logging in, and the choice of member.
//!
//! A call goes to the member that answered last. If that one fails, or is slow, the call goes to
//! the next as well, and the first answer counts. These are *hedged requests*: a dead member costs
//! a quarter of a second once, and not a timeout that could outlast the lease. A call may so be
//! carried out twice, which is harmless: each write is guarded, and a spare lease just ends.

use std::future::poll_fn;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::Poll;
use std::time::Duration;
use std::{fs, io};

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::client::conn::http1::{self, SendRequest};
use hyper::header::{AUTHORIZATION, HOST};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsConnector;

use super::advice::with_remedy;
use crate::replication::{Cluster, Replication, link};
use crate::{Address, Error, auth};

const CALL_TIME_MAX: Duration = Duration::from_millis(1500);
/// The part of a call's time that a member has to answer before the next is asked too.
const HEDGE_DIVISOR: u32 = 6;
/// etcd hashes a password slowly, on purpose.
const LOGIN_TIME_MAX: Duration = Duration::from_secs(5);
/// The pause after a refused login, since each attempt costs etcd that hash.
const LOGIN_PAUSE: Duration = Duration::from_secs(1);
const REPLY_BYTES_MAX: usize = 4 << 20;

/// What a login gives. `None` if etcd has authentication turned off.
type Token = Option<String>;

pub(super) struct Gateway {
    /// Its `etcd_authorities` are the ones in force, even if they were given for all peers.
    cluster: Cluster,
    members: Vec<Member>,
    /// The member that answered last.
    preferred: AtomicUsize,
    /// `None` until the first login.
    token: Mutex<Option<Token>>,
    /// Held during a login, so that the tasks share one.
    login: tokio::sync::Mutex<()>,
}

struct Member {
    address: Address,
    /// Connections that no call is using. There are at most as many as tasks that call.
    idle: Mutex<Vec<SendRequest<Full<Bytes>>>>,
}

/// Why a member gave no result.
enum Failure {
    Unreached(String),
    /// It has answered, with an error.
    Refused(String),
}

impl Gateway {
    pub(super) fn new(cluster: &Cluster, replication: &Replication) -> crate::Result<Self> {
        let mut cluster = cluster.clone();
        cluster.etcd_authorities =
            (cluster.etcd_authorities).or(replication.tls_authorities.clone());
        let member = |address: &Address| Member {
            address: address.clone(),
            idle: Mutex::default(),
        };
        let gateway = Self {
            members: cluster.etcd.iter().map(member).collect(),
            cluster,
            preferred: AtomicUsize::new(0),
            token: Mutex::default(),
            login: tokio::sync::Mutex::default(),
        };
        if let Some(path) = &gateway.cluster.etcd_password_file {
            read_password(path).map_err(Error::cannot("read --etcd-password-file"))?;
        }
        if gateway.cluster.etcd.iter().any(Address::needs_tls) {
            gateway
                .tls()
                .map_err(Error::cannot("set up TLS for etcd"))?;
        }
        Ok(gateway)
    }

    /// The files are read for each connection, so they can be replaced while the server runs.
    fn tls(&self) -> io::Result<TlsConnector> {
        let authorities = self.cluster.etcd_authorities.as_deref();
        let config = match (&self.cluster.etcd_certificate, &self.cluster.etcd_key) {
            (Some(certificate), Some(key)) => {
                gtls::client_config_with_certificate(authorities, certificate, key)
            }
            _ => gtls::client_config(authorities),
        };
        config.map(TlsConnector::from)
    }

    /// Calls `method`. With a user, it logs in before the first call, and again whenever etcd asks.
    /// So a token may expire, and authentication may be turned on or off, while the server runs.
    pub(super) async fn call(&self, method: &str, request: Value) -> io::Result<Value> {
        let body = Bytes::from(request.to_string());
        let call = async {
            let token = self.token(None).await?;
            match self
                .hedge(method, &body, token.as_deref(), CALL_TIME_MAX)
                .await
            {
                Err(error) if self.cluster.etcd_user.is_some() && demands_login(&error, &token) => {
                    let token = self.token(Some(&token)).await?;
                    self.hedge(method, &body, token.as_deref(), CALL_TIME_MAX)
                        .await
                }
                outcome => outcome,
            }
        };
        call.await
            .map_err(|error| io::Error::other(with_remedy(&error)))
    }

    /// The token to send. It logs in unless it has one, other than the one that was `refused`.
    async fn token(&self, refused: Option<&Token>) -> Result<Token, String> {
        let Some(path) = &self.cluster.etcd_password_file else {
            return Ok(None);
        };
        let usable = || self.token.lock().clone().filter(|it| Some(it) != refused);
        if let Some(token) = usable() {
            return Ok(token);
        }
        let _alone = self.login.lock().await;
        if let Some(token) = usable() {
            return Ok(token);
        }
        let password = read_password(path).map_err(|it| format!("cannot log in to etcd: {it}"))?;
        let request = json!({ "name": self.cluster.etcd_user, "password": password });
        let body = Bytes::from(request.to_string());
        let token = match self
            .hedge("auth/authenticate", &body, None, LOGIN_TIME_MAX)
            .await
        {
            Ok(reply) => reply["token"].as_str().map(String::from),
            Err(error) if error.contains("authentication is not enabled") => None,
            Err(error) => {
                if error.contains("authentication failed") {
                    sleep(LOGIN_PAUSE).await;
                }
                return Err(error);
            }
        };
        *self.token.lock() = Some(token.clone());
        Ok(token)
    }

    /// Asks one member after the other, without giving up on the earlier, until one has a result.
    async fn hedge(
        &self,
        method: &str,
        body: &Bytes,
        token: Option<&str>,
        time_max: Duration,
    ) -> Result<Value, String> {
        let (first, count) = (self.preferred.load(Relaxed), self.members.len());
        let mut untried = (first..first + count).map(|at| at % count);
        let (mut attempts, mut failures) = (Vec::new(), Vec::new());
        loop {
            attempts.extend(untried.next().map(|at| {
                let attempt = timeout(time_max, self.post(&self.members[at], method, body, token));
                (at, Box::pin(attempt))
            }));
            if attempts.is_empty() {
                return Err(self.explain(failures));
            }
            let next_outcome = poll_fn(|cx| {
                let mut polls = attempts
                    .iter_mut()
                    .map(|(at, it)| (*at, it.as_mut().poll(cx)));
                let ready = polls.find(|(_, poll)| poll.is_ready());
                ready.map_or(Poll::Pending, |(at, poll)| {
                    poll.map(|outcome| (at, outcome))
                })
            });
            let Ok((at, outcome)) = timeout(time_max / HEDGE_DIVISOR, next_outcome).await else {
                continue;
            };
            attempts.retain(|&(other, _)| other != at);
            match outcome.unwrap_or_else(|_| Err(Failure::Unreached("it took too long".into()))) {
                Ok(reply) => {
                    self.preferred.store(at, Relaxed);
                    return Ok(reply);
                }
                Err(failure) => failures.push((at, failure)),
            }
        }
    }

    /// One failure that stands for all. It is the same each time, so that it is logged once.
    fn explain(&self, failures: Vec<(usize, Failure)>) -> String {
        // What a member says, and then what has a known remedy, tells more than a dead address.
        let rank = |(at, failure): &(usize, Failure)| match failure {
            Failure::Refused(_) => (0, *at),
            Failure::Unreached(cause) if with_remedy(cause) != *cause => (1, *at),
            Failure::Unreached(_) => (2, *at),
        };
        let Some((at, failure)) = failures.into_iter().min_by_key(rank) else {
            return "etcd has no address".into();
        };
        let address = self.members[at].address.authority();
        match failure {
            Failure::Refused(error) => format!("etcd at {address} says: {error}"),
            Failure::Unreached(cause) => format!("etcd does not answer at {address}: {cause}"),
        }
    }

    async fn post(
        &self,
        member: &Member,
        method: &str,
        body: &Bytes,
        token: Option<&str>,
    ) -> Result<Value, Failure> {
        let mut connection = self.connect(member).await?;
        let mut request =
            hyper::Request::post(format!("/v3/{method}")).header(HOST, member.address.authority());
        if let Some(token) = token {
            request = request.header(AUTHORIZATION, token);
        }
        let request = request
            .body(Full::from(body.clone()))
            .map_err(|it| unreached(&it))?;
        connection.ready().await.map_err(|it| unreached(&it))?;
        let response = connection.send_request(request).await;
        let (head, body) = response.map_err(|it| unreached(&it))?.into_parts();
        let body = Limited::new(body, REPLY_BYTES_MAX).collect().await;
        let body = body.map_err(|it| unreached(&*it))?.to_bytes();
        member.idle.lock().push(connection);
        result_of(head.status, &body).map_err(Failure::Refused)
    }

    async fn connect(&self, member: &Member) -> Result<SendRequest<Full<Bytes>>, Failure> {
        let idle = std::iter::from_fn(|| member.idle.lock().pop()).find(|it| !it.is_closed());
        if let Some(connection) = idle {
            return Ok(connection);
        }
        let stream = link::connect(&member.address, || self.tls()).await;
        let stream = TokioIo::new(stream.map_err(|it| unreached(&it))?);
        let (sender, driver) = http1::handshake(stream)
            .await
            .map_err(|it| unreached(&it))?;
        tokio::spawn(driver);
        Ok(sender)
    }
}

/// Whether `error` means that a call needs a token, or a newer one than `token`.
fn demands_login(error: &str, token: &Token) -> bool {
    let demands = [
        "user name is empty",
        "invalid auth token",
        "revision of auth store is old",
    ];
    // Over TLS, a call without a token runs as the user that the gateway's own certificate names.
    demands.iter().any(|it| error.contains(it))
        || token.is_none() && error.contains("permission denied")
}

/// The innermost cause is the one that says something, such as the alert of a TLS handshake.
fn unreached(error: &dyn std::error::Error) -> Failure {
    match error.source() {
        Some(cause) => unreached(cause),
        None => Failure::Unreached(error.to_string()),
    }
}

/// The result in a reply, or the error in it.
fn result_of(status: hyper::StatusCode, body: &[u8]) -> Result<Value, String> {
    let mut reply: Value = serde_json::from_slice(body).unwrap_or_default();
    // A streaming call, such as a lease's renewal, wraps its result or error.
    if let Some(result) = reply.get_mut("result") {
        reply = result.take();
    }
    if status.is_success() && reply.get("header").is_some() {
        return Ok(reply);
    }
    let message = reply["message"]
        .as_str()
        .or(reply["error"]["message"].as_str());
    let text = String::from_utf8_lossy(body.trim_ascii());
    Err(match message {
        Some(message) => format!("{message:.300}"),
        None if status.is_success() => format!("a reply that is not etcd's: {text:.100}"),
        None => format!("{status}: {text:.300}"),
    })
}

/// The file's first line, whole: a password may have spaces, even at its ends.
fn read_password(path: &Path) -> io::Result<String> {
    let in_file =
        |cause: &dyn std::fmt::Display| io::Error::other(format!("{}: {cause}", path.display()));
    let text = auth::decode(&fs::read(path).map_err(|error| in_file(&error))?);
    let line = text.lines().next();
    let password = line.filter(|it| !it.is_empty()).map(String::from);
    password.ok_or_else(|| in_file(&"its first line must be the password"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_is_read_however_its_line_ends() {
        let file = tempfile::NamedTempFile::new().unwrap();
        for text in [
            "a b ",
            "a b \n",
            "a b \r\n",
            "a b \r",
            "\u{feff}a b \r\n\r\n",
        ] {
            fs::write(&file, text).unwrap();
            assert_eq!(read_password(file.path()).unwrap(), "a b ");
        }
        fs::write(&file, "\n").unwrap();
        assert!(read_password(file.path()).is_err());
    }
}
