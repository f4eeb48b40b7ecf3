//! `auth (token="...")`, by which a client gets its role.
//!
//! The connection answers it by itself, so a token never reaches the parser, the log or `status`.
//! Until a client has a role, nothing else is parsed, and it gets little time and memory.

use std::io;

use bytes::Buf;
use gquery::protocol::{Frame, Framer};
use gquery::{Error, Label, Result};

use super::{Connection, Transport};
use crate::auth::Role;
use crate::schedule::Sink;

const LOGIN_BYTES_MAX: usize = 4096;

pub(super) fn is_login(text: &[u8]) -> bool {
    let ends_word = |rest: &[u8]| !rest.first().is_some_and(u8::is_ascii_alphanumeric);
    after(text, "auth").is_some_and(ends_word)
}

/// What follows `word`, if `text` starts with it.
fn after<'a>(text: &'a [u8], word: &str) -> Option<&'a [u8]> {
    let (start, rest) = text.trim_ascii_start().split_at_checked(word.len())?;
    start.eq_ignore_ascii_case(word.as_bytes()).then_some(rest)
}

fn token(text: &[u8]) -> Option<&[u8]> {
    let opening = ["auth", "(", "token", "=", "\""];
    let rest = opening.into_iter().try_fold(text, after)?;
    let (token, rest) = rest.split_at(rest.iter().position(|&byte| byte == b'"')?);
    let rest = ["\"", ")"].into_iter().try_fold(rest, after)?;
    rest.trim_ascii().is_empty().then_some(token)
}

fn expected_login() -> Error {
    let message = "this server needs a token, and the first request must be auth (token=\"...\")";
    Error::new(Label::Denied, message)
}

impl<T: Transport> Connection<'_, T> {
    /// Waits for the client's first request, unless it needs no token. `None` if it leaves first.
    pub(super) async fn await_role(&mut self) -> io::Result<Option<Result<Role>>> {
        if !T::IS_REMOTE {
            return Ok(Some(Ok(Role::Admin)));
        }
        if let Ok(role) = self.shared.secrets.role(None) {
            return Ok(Some(Ok(role)));
        }
        let time_max = self.shared.config.limits.login_time_max;
        let late = Error::new(Label::Denied, "no token came in time (login-time-max)");
        let login = tokio::time::timeout(time_max, self.await_login()).await;
        login.unwrap_or(Ok(Some(Err(late))))
    }

    async fn await_login(&mut self) -> io::Result<Option<Result<Role>>> {
        let mut framer = Framer::new(LOGIN_BYTES_MAX);
        loop {
            if let Err(error) = self.check_protocol() {
                return Ok(Some(Err(error)));
            }
            match framer.next(&self.wire.input) {
                Frame::Incomplete if self.receive().await? => {}
                Frame::Incomplete => return Ok(None),
                Frame::Blank(bytes) => self.wire.input.advance(bytes),
                Frame::Broken(_) => return Ok(Some(Err(expected_login()))),
                Frame::Request(bytes) => {
                    self.is_new = false;
                    let text = self.wire.input.split_to(bytes);
                    return Ok(Some(match is_login(&text) {
                        true => self.log_in(&text),
                        false => Err(expected_login()),
                    }));
                }
            }
        }
    }

    /// Answers `auth`, unless it fails, which ends the conversation.
    pub(super) fn log_in(&mut self, text: &[u8]) -> Result<Role> {
        let malformed = || Error::new(Label::Denied, "expected auth (token=\"...\")");
        let token = token(text).ok_or_else(malformed)?;
        let role = self.shared.secrets.role(Some(token))?;
        let reply = format!("ok \"{}\"\n", role.name());
        self.wire.append(reply.into());
        Ok(role)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_login_is_spelled_like_any_request() {
        assert_eq!(token(b" AUTH(\n Token = \"a)b\" )\r\n"), Some(&b"a)b"[..]));
        for text in [
            "auth",
            "auth (token=a)",
            "auth (token=\"a\") b",
            "auth \"a\"",
        ] {
            assert!(is_login(text.as_bytes()) && token(text.as_bytes()).is_none());
        }
        assert!(!is_login(b"author ()") && !is_login(b"read ()"));
    }
}
