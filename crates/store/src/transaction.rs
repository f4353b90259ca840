//! One MongoDB transaction, with majority acknowledgement.

use std::{
    sync::{Arc, Weak},
    time::Duration,
};

use bson::{Bson, RawArrayBuf, rawdoc};
use mongodb::{
    ClientSession,
    error::{ErrorKind, TRANSIENT_TRANSACTION_ERROR, UNKNOWN_TRANSACTION_COMMIT_RESULT},
};

use crate::{
    Error, Result,
    connection::{Connection, Term},
    error::{DUPLICATE_KEY, is_overload},
    writes::{Kind, Target, Writes, by_target, in_commands},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Committed,
    /// Nothing was written, since what the writes were planned on has changed or is changing.
    Stale,
}

/// Writes, and the conditions on which they may commit.
pub(crate) struct Proposal {
    pub(crate) writes: Writes,
    /// From before they were planned. What an earlier primary showed may have been rolled back.
    pub(crate) term: Term,
    /// Each is alive while one of their authors waits for the outcome.
    pub(crate) waiters: Vec<Weak<()>>,
}

impl Proposal {
    /// A commit long after its UNAVAILABLE could undo what was done since.
    fn is_awaited(&self) -> bool {
        self.waiters.iter().all(|waiter| waiter.strong_count() > 0)
    }
}

/// Dropping it aborts it.
pub struct Transaction {
    connection: Connection,
    session: ClientSession,
}

impl Transaction {
    pub(crate) async fn begin(connection: Connection) -> Result<Self> {
        let mut session = connection.database().client().start_session().await?;
        session.start_transaction().await?;
        Ok(Self { connection, session })
    }

    /// An `Internal` error means that nothing was written; only `Unavailable` leaves the outcome unknown.
    pub(crate) async fn commit(self, group: &[Arc<Proposal>]) -> Result<Outcome> {
        let Some(Self { mut session, .. }) = self.stage(group).await? else { return Ok(Outcome::Stale) };
        loop {
            match session.commit_transaction().await {
                Ok(()) => return Ok(Outcome::Committed),
                Err(error) if error.contains_label(UNKNOWN_TRANSACTION_COMMIT_RESULT) => {
                    tokio::time::sleep(Duration::from_millis(50)).await;
                }
                Err(error) if is_lost_race(&error) => return Ok(Outcome::Stale),
                Err(error) => {
                    tracing::warn!(cause = %error.kind, "a commit's outcome is unknown");
                    return Err(Error::Unavailable);
                }
            }
        }
    }

    /// Sends the writes, and gives the transaction back unless they are stale.
    pub(crate) async fn stage(mut self, group: &[Arc<Proposal>]) -> Result<Option<Self>> {
        let staged = self.send_all(group).await;
        if matches!(staged, Ok(true)) {
            return Ok(Some(self));
        }
        let _ = self.session.abort_transaction().await;
        match staged {
            Err(error) if !is_lost_race(&error) => Err(error.into()),
            _ => Ok(None),
        }
    }

    async fn send_all(&mut self, group: &[Arc<Proposal>]) -> mongodb::error::Result<bool> {
        for (target, statements) in by_target(group.iter().map(|proposal| &proposal.writes)) {
            for (count, list) in in_commands(statements) {
                let Some(term) = self.send(target, count, list).await? else { return Ok(false) };
                if !group.iter().all(|proposal| proposal.term == term && proposal.is_awaited()) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Sends one command, and gives the primary's term if each statement found what it expected.
    async fn send(&mut self, target: Target, count: usize, list: RawArrayBuf) -> mongodb::error::Result<Option<Term>> {
        let Target { kind, collection, .. } = target;
        let command = match kind {
            Kind::Insert => rawdoc! { "insert": collection, "documents": list },
            Kind::UpdateIfAny | Kind::UpdateOne | Kind::UpdateMany => rawdoc! { "update": collection, "updates": list },
            Kind::DeleteOne | Kind::DeleteMany => rawdoc! { "delete": collection, "deletes": list },
        };
        let reply = self.connection.database().run_raw_command(command).session(&mut self.session).await?;
        if let Some(Bson::Document(failure)) = reply.get_array("writeErrors").ok().and_then(|errors| errors.first()) {
            return Err(ErrorKind::Command(bson::deserialize_from_document(failure.clone())?).into());
        }
        let matched = reply.get_i32("n").ok().and_then(|count| usize::try_from(count).ok());
        let is_as_expected =
            matches!(kind, Kind::UpdateIfAny | Kind::UpdateMany | Kind::DeleteMany) || matched == Some(count);
        Ok(Some(self.connection.note_term(&reply)).filter(|_| is_as_expected))
    }
}

/// Overload is labelled as transient too, but trying again at once would add to it.
fn is_lost_race(error: &mongodb::error::Error) -> bool {
    matches!(&*error.kind, ErrorKind::Command(failure) if failure.code == DUPLICATE_KEY)
        || (error.contains_label(TRANSIENT_TRANSACTION_ERROR) && !is_overload(error))
}
