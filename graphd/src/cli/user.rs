//! `-u` and `-g`: the account that the server runs under.

use std::ffi::CString;

use nix::errno::Errno;
use nix::unistd::{self, Gid, Group, Uid, User};

use crate::{Error, Result};

#[derive(clap::Args)]
pub(super) struct AccountFlags {
    /// Become this user, by name or number, before opening the database, the log or a port
    #[arg(short, long, value_name = "USER", help_heading = "Access")]
    user: Option<String>,
    /// Take this group [default: the user's own]
    #[arg(short, long, value_name = "GROUP", help_heading = "Access")]
    group: Option<String>,
}

impl AccountFlags {
    /// Gives up the present account for good, if another is named.
    pub(super) fn assume(&self) -> Result<()> {
        let group = self.group.as_deref().map(find_group).transpose()?;
        let (uid, user) = match self.user.as_deref() {
            Some(name) => find_user(name)?,
            None => (Uid::effective(), None),
        };
        let is_other_user = uid != Uid::effective();
        let gid = match (group, &user) {
            (Some(gid), _) => gid,
            _ if !is_other_user => return Ok(()),
            (None, Some(user)) => user.gid,
            (None, None) => {
                let message = format!("the user {uid} has no account, so name its group with -g");
                return Err(Error::Config(message));
            }
        };
        let switch = || {
            // The groups go first, since changing them takes the privilege that is then given up.
            match user.and_then(|user| CString::new(user.name).ok()) {
                _ if !is_other_user => {}
                Some(name) => unistd::initgroups(&name, gid)?,
                None => unistd::setgroups(&[gid])?,
            }
            unistd::setgid(gid)?;
            unistd::setuid(uid)
        };
        switch().map_err(|errno: Errno| {
            Error::Config(format!(
                "cannot become user {uid} in group {gid}: {}; start graphd as root, or under that \
                 account and without -u and -g",
                errno.desc()
            ))
        })
    }
}

/// A number needs no account, as is usual in containers.
fn find_user(name: &str) -> Result<(Uid, Option<User>)> {
    match (User::from_name(name), name.parse().map(Uid::from_raw)) {
        (Ok(Some(user)), _) => Ok((user.uid, Some(user))),
        (_, Ok(uid)) => Ok((uid, User::from_uid(uid).ok().flatten())),
        _ => Err(unknown("-u", "user", name)),
    }
}

fn find_group(name: &str) -> Result<Gid> {
    match (Group::from_name(name), name.parse()) {
        (Ok(Some(group)), _) => Ok(group.gid),
        (_, Ok(gid)) => Ok(Gid::from_raw(gid)),
        _ => Err(unknown("-g", "group", name)),
    }
}

fn unknown(flag: &str, kind: &str, name: &str) -> Error {
    Error::Config(format!(
        "{flag}: there is no {kind} {name:?}; create it, or give a number"
    ))
}
