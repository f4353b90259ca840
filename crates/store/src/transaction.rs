//! One MongoDB transaction, with majority acknowledgement.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    sync::{Arc, Weak},
    time::Duration,
};

use bson::{Bson, RawArrayBuf, RawDocumentBuf, doc, rawdoc};
use mongodb::{
    ClientSession,
    error::{CommandError, ErrorKind, TRANSIENT_TRANSACTION_ERROR, UNKNOWN_TRANSACTION_COMMIT_RESULT},
};

use crate::{
    Error, Opaque, Result,
    connection::{Connection, Term},
    error::{DUPLICATE_KEY, code_of, has_moved, is_overload},
    statement::{Kind, Target},
    writes::{Writes, by_target, in_commands},
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Committed,
    /// Nothing was written, because the data that the plan read has changed or is changing. There is an obstacle if
    /// stored data made MongoDB reject a statement, and none if another transaction or a failover got in the way.
    Stale(Option<Obstacle>),
}

/// Stored data that made a statement fail: a duplicate key, or a condition that matched nothing. Two obstacles are equal if
/// the same statement met the same data.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Obstacle {
    /// Names the collection and the index. It holds no stored values, so it can be logged.
    pub description: String,
    fingerprint: u64,
}

impl Obstacle {
    /// `values` is the duplicate key, if there is one.
    fn new(description: String, values: &str, statements: &[&RawDocumentBuf], kind: Kind) -> Self {
        let mut hasher = DefaultHasher::new();
        values.hash(&mut hasher);
        // An inserted document gets a new id and time whenever it is planned. A filter stays the same.
        for statement in statements.iter().filter(|_| kind != Kind::Insert) {
            statement.get_document("q").ok().map(|filter| filter.as_bytes()).hash(&mut hasher);
        }
        Self { description, fingerprint: hasher.finish() }
    }
}

/// Why a transaction has not committed.
enum Failure {
    Stale(Option<Obstacle>),
    Mongo(mongodb::error::Error),
}

impl From<mongodb::error::Error> for Failure {
    fn from(error: mongodb::error::Error) -> Self {
        if is_lost_race(&error) || has_moved(&error) { Self::Stale(None) } else { Self::Mongo(error) }
    }
}

/// Writes, and the conditions on which they may commit.
pub(crate) struct Proposal {
    pub(crate) writes: Writes,
    /// The primary's term from before the writes were planned. What an earlier primary showed may have been rolled back.
    pub(crate) term: Term,
    /// One handle per author of the writes, which stays alive while that author waits for the outcome.
    pub(crate) waiters: Vec<Weak<()>>,
}

impl Proposal {
    /// Whether any author still waits for the outcome. Once all have gone or been told UNAVAILABLE, the writes must not
    /// commit, because a late commit could overwrite what the authors have done since.
    pub(crate) fn is_awaited(&self) -> bool {
        self.waiters.iter().any(|waiter| waiter.strong_count() > 0)
    }
}

/// An open transaction. Dropping it aborts it.
pub struct Transaction {
    connection: Connection,
    session: Opaque<ClientSession>,
}

impl Transaction {
    pub(crate) async fn begin(connection: Connection) -> Result<Self> {
        let mut session = connection.database().client().start_session().await?;
        session.start_transaction().await?;
        Ok(Self { connection, session: Opaque::new(session) })
    }

    /// Sends the proposals' writes and commits them. An `Internal` error means that nothing was written; only `Unavailable`
    /// leaves the outcome unknown.
    pub(crate) async fn commit(mut self, proposals: &[Arc<Proposal>]) -> Result<Outcome> {
        match self.send_or_abort(proposals).await {
            Ok(()) => {}
            Err(Failure::Stale(obstacle)) => return Ok(Outcome::Stale(obstacle)),
            Err(Failure::Mongo(error)) => return Err(error.into()),
        }
        loop {
            match self.session.commit_transaction().await {
                Ok(()) => return Ok(Outcome::Committed),
                Err(error) if error.contains_label(UNKNOWN_TRANSACTION_COMMIT_RESULT) => {
                    tokio::time::sleep(Duration::from_millis(50)).await;
                }
                Err(error) if is_lost_race(&error) => return Ok(Outcome::Stale(None)),
                Err(error) => {
                    tracing::warn!(cause = %error.kind, "a commit's outcome is unknown");
                    self.end_if_open().await;
                    return Err(Error::Unavailable);
                }
            }
        }
    }

    /// Kills the transaction's session. A commit that MongoDB has refused leaves the transaction open, with its locks, and
    /// the driver will not abort it. If the kill fails too, `reaper` ends the transaction.
    async fn end_if_open(&self) {
        let admin = self.connection.database().client().database("admin");
        let _ = admin.run_command(doc! { "killSessions": [self.session.id()] }).await;
    }

    /// Sends the writes and leaves the transaction open. The result is `None` if they are stale.
    pub(crate) async fn stage(mut self, proposals: &[Arc<Proposal>]) -> Result<Option<Self>> {
        match self.send_or_abort(proposals).await {
            Ok(()) => Ok(Some(self)),
            Err(Failure::Stale(_)) => Ok(None),
            Err(Failure::Mongo(error)) => Err(error.into()),
        }
    }

    async fn send_or_abort(&mut self, proposals: &[Arc<Proposal>]) -> Result<(), Failure> {
        let sent = self.send_all(proposals).await;
        if sent.is_err() {
            let _ = self.session.abort_transaction().await;
        }
        sent
    }

    async fn send_all(&mut self, proposals: &[Arc<Proposal>]) -> Result<(), Failure> {
        for (target, statements) in by_target(proposals.iter().map(|proposal| &proposal.writes)) {
            for (count, list) in in_commands(statements.iter().copied()) {
                let term = self.send(target, &statements, count, list).await?;
                let has_new_primary = proposals.iter().any(|proposal| proposal.term != term);
                let is_abandoned = !proposals.iter().any(|proposal| proposal.is_awaited());
                if has_new_primary || is_abandoned {
                    return Err(Failure::Stale(None));
                }
            }
        }
        Ok(())
    }

    /// Sends one command. `list` holds `count` statements out of `statements`, which are all those of the target. Returns
    /// the primary's term.
    async fn send(
        &mut self,
        Target { kind, collection, .. }: Target,
        statements: &[&RawDocumentBuf],
        count: usize,
        list: RawArrayBuf,
    ) -> Result<Term, Failure> {
        let obstacle =
            |description, values: &str| Failure::Stale(Some(Obstacle::new(description, values, statements, kind)));
        let command = match kind {
            Kind::Insert => rawdoc! { "insert": collection, "documents": list },
            Kind::UpdateIfAny | Kind::UpdateOne | Kind::UpdateMany => rawdoc! { "update": collection, "updates": list },
            Kind::DeleteOne | Kind::DeleteMany => rawdoc! { "delete": collection, "deletes": list },
        };
        let reply = self.connection.database().run_raw_command(command).session(&mut *self.session).await?;
        if let Some(Bson::Document(failure)) = reply.get_array("writeErrors").ok().and_then(|errors| errors.first()) {
            let failure: CommandError =
                bson::deserialize_from_document(failure.clone()).map_err(mongodb::error::Error::from)?;
            if failure.code != DUPLICATE_KEY {
                return Err(mongodb::error::Error::from(ErrorKind::Command(failure)).into());
            }
            let (index, key) = failure.message.split_once(" dup key").unwrap_or((collection, &failure.message));
            return Err(obstacle(index.into(), key));
        }
        let (term, matched) = (self.connection.note_term(&reply), reply.get_i32("n").ok());
        let must_match = matches!(kind, Kind::Insert | Kind::UpdateOne | Kind::DeleteOne);
        if must_match && matched.and_then(|matched| usize::try_from(matched).ok()) != Some(count) {
            return Err(obstacle(format!("a write to {collection} did not find the document as it was read"), ""));
        }
        Ok(term)
    }
}

/// Whether the transaction failed because another write or a failover got in its way. Overload is labelled as transient too,
/// but does not count, because trying again at once would add to it.
fn is_lost_race(error: &mongodb::error::Error) -> bool {
    code_of(error) == Some(DUPLICATE_KEY) || (error.contains_label(TRANSIENT_TRANSACTION_ERROR) && !is_overload(error))
}
