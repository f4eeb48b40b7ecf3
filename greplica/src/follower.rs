//! The receiving end of a link: it compares the histories, and then appends what arrives.

use gindex::Horizon;

use crate::message::Welcome;
use crate::{Batch, Error, Log, Message, Position, Progress, Result};

#[derive(Debug, Default)]
pub(crate) struct Follower {
    /// The upstream's history as it was when the link opened, once that has arrived.
    welcome: Option<Welcome>,
    phase: Phase,
}

#[derive(Debug, Default)]
enum Phase {
    /// It wants the hash at the end of the shorter history.
    #[default]
    Comparing,
    /// The histories agree up to the one horizon and differ at the other. It has asked halfway.
    Bisecting(Horizon, Horizon),
    Following(Progress),
}

impl Follower {
    pub(crate) fn welcome(&self) -> Option<Welcome> {
        self.welcome
    }

    pub(crate) fn is_following(&self) -> bool {
        matches!(self.phase, Phase::Following(_))
    }

    /// Whether the log has uncommitted primitives of this link.
    pub(crate) fn is_applying(&self) -> bool {
        matches!(self.phase, Phase::Following(progress) if progress.received != progress.durable)
    }

    /// Takes all messages that have arrived, and commits once for them. Gives the answer to the
    /// last. After an error the log must be rolled back.
    pub(crate) fn receive(
        &mut self,
        log: &mut impl Log,
        messages: &[Message],
    ) -> Result<Option<Message>> {
        let can_commit = |message: &_| matches!(message, Message::Batch(it) if it.commit.is_some());
        let last_commit = messages.iter().rposition(can_commit);
        let mut answer = None;
        for (at, message) in messages.iter().enumerate() {
            answer = Some(match (self.welcome, &mut self.phase, message) {
                (None, _, &Message::Welcome(welcome)) => self.start_comparing(log, welcome)?,
                (Some(welcome), Phase::Comparing, &Message::Hash(theirs)) => {
                    self.compare(log, welcome, theirs)?
                }
                (_, &mut Phase::Bisecting(agreed, differs), &Message::Hash(theirs)) => {
                    let middle = agreed.midpoint(differs);
                    match agrees(log.position(middle)?, theirs) {
                        true => self.bisect(log, middle, differs)?,
                        false => self.bisect(log, agreed, middle)?,
                    }
                }
                (_, Phase::Following(progress), Message::Batch(batch)) => {
                    apply(log, progress, batch, Some(at) == last_commit)?;
                    Message::Ack(*progress)
                }
                (_, _, Message::Farewell(reason)) => return Err(Error::Refused(reason.clone())),
                _ => return Err(Error::UNEXPECTED),
            });
        }
        Ok(answer)
    }

    /// Begins the comparison, or begins it again after the log has been cut.
    pub(crate) fn start_comparing(&mut self, log: &impl Log, welcome: Welcome) -> Result<Message> {
        (self.welcome, self.phase) = (Some(welcome), Phase::Comparing);
        Ok(Message::Probe(log.position(welcome.horizon)?.horizon))
    }

    fn compare(
        &mut self,
        log: &mut impl Log,
        welcome: Welcome,
        theirs: Position,
    ) -> Result<Message> {
        let own = log.position(welcome.horizon)?;
        if !agrees(own, theirs) {
            return self.bisect(log, 0, own.horizon);
        } else if log.horizon() > welcome.horizon && welcome.is_whole {
            let (theirs, ours) = (welcome.horizon, log.horizon());
            return Err(Error::Diverged {
                first: own.horizon,
                detail: format!("the master has {theirs} primitives, and this copy has {ours}"),
            });
        } else if log.horizon() > welcome.horizon {
            return Err(Error::Behind(welcome.horizon));
        }
        log.adopt(welcome.database_id)?;
        self.phase = Phase::Following(Progress {
            durable: own.horizon,
            received: own.horizon,
            round: 0,
        });
        Ok(Message::Start(theirs))
    }

    fn bisect(&mut self, log: &impl Log, agreed: Horizon, differs: Horizon) -> Result<Message> {
        let probe = log.position(agreed.midpoint(differs))?.horizon;
        if differs - agreed <= 1 {
            return Err(Error::Diverged {
                first: probe,
                detail: "the upstream has another one there".into(),
            });
        }
        self.phase = Phase::Bisecting(agreed, differs);
        Ok(Message::Probe(probe))
    }
}

/// Empty histories agree whatever their database ids.
fn agrees(own: Position, theirs: Position) -> bool {
    own == theirs || (own.horizon, theirs.horizon) == (0, 0)
}

fn apply(log: &mut impl Log, progress: &mut Progress, batch: &Batch, commits: bool) -> Result<()> {
    if batch.start != progress.received {
        return Err(Error::UNEXPECTED);
    }
    for primitive in batch.primitives() {
        log.append(&primitive?)?;
        progress.received += 1;
    }
    if let Some(commit) = batch.commit.filter(|_| commits) {
        if commit.position.horizon != progress.received {
            return Err(Error::MALFORMED);
        }
        log.commit(&commit)?;
        (progress.durable, progress.round) = (progress.received, commit.round);
    }
    Ok(())
}
