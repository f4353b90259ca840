//! Commits [`Writes`] in a transaction with majority acknowledgement.
//!
//! Writes that are ready at the same time share one transaction, and so its round trips and its flush to disk. If the
//! shared one cannot commit, each is tried alone, so that nobody fails for a neighbour's conflict. Transactions run in
//! tasks of their own: a client that disconnects leaves none open.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use bson::{Bson, RawArrayBuf, RawDocumentBuf, rawdoc};
use mongodb::{
    ClientSession, Database,
    error::{ErrorKind, TRANSIENT_TRANSACTION_ERROR, UNKNOWN_TRANSACTION_COMMIT_RESULT},
};
use tokio::time::Instant;

use super::{
    Batcher, DATABASE, DEADLINE, DatabaseObserver,
    failure::{DUPLICATE_KEY, is_duplicate_key},
    writes::{Kind, Target, Writes},
};
use crate::{Error, Result};

const MAX_SHARED: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Committed,
    /// Nothing was written, since what the writes were planned on has changed or is changing.
    Stale,
}

/// What became of a shared transaction.
enum Shared {
    Settled(Outcome),
    TryAlone,
}

#[derive(Clone)]
pub(crate) struct Committer {
    transactions: Transactions,
    shared: Batcher<Arc<Writes>, Shared>,
}

#[derive(Clone)]
struct Transactions {
    database: Database,
    observer: DatabaseObserver,
}

impl Committer {
    pub(super) fn new(database: Database, observer: DatabaseObserver) -> Self {
        let transactions = Transactions { database, observer };
        let shared = Batcher::new(MAX_SHARED, {
            let transactions = transactions.clone();
            move |group: Vec<Arc<Writes>>| {
                let (transactions, has_neighbours) = (transactions.clone(), group.len() > 1);
                async move {
                    match transactions.run(group).await {
                        Ok(Outcome::Stale) | Err(Error::Internal(_)) if has_neighbours => Ok(Shared::TryAlone),
                        outcome => outcome.map(Shared::Settled),
                    }
                }
            }
        });
        Self { transactions, shared }
    }

    pub(super) async fn commit(&self, writes: Writes, alone: bool) -> Result<Outcome> {
        let writes = Arc::new(writes);
        if !alone
            && !writes.is_heavy()
            && let Shared::Settled(outcome) = *self.shared.submit([writes.clone()]).await?
        {
            return Ok(outcome);
        }
        tokio::spawn(self.transactions.clone().run(vec![writes])).await.map_err(Error::internal)?
    }
}

impl Transactions {
    /// An `Internal` error means that nothing was written; only `Unavailable` leaves the outcome unknown.
    async fn run(self, group: Vec<Arc<Writes>>) -> Result<Outcome> {
        let started = Instant::now();
        let outcome = tokio::time::timeout(DEADLINE, self.transact(&group)).await;
        (self.observer)("transaction", started.elapsed());
        outcome.unwrap_or(Err(Error::Unavailable(DATABASE)))
    }

    async fn transact(&self, group: &[Arc<Writes>]) -> Result<Outcome> {
        let mut commands = BTreeMap::<Target, Vec<&RawDocumentBuf>>::new();
        for (target, statement) in group.iter().flat_map(|writes| &writes.statements) {
            commands.entry(*target).or_default().push(statement);
        }

        let mut session = self.database.client().start_session().await?;
        session.start_transaction().await?;
        for (target, statements) in commands {
            let applied = self.apply(&mut session, target, statements).await;
            if !matches!(applied, Ok(true)) {
                let _ = session.abort_transaction().await;
                return match applied {
                    Err(error) if !is_lost_race(&error) => Err(error.into()),
                    _ => Ok(Outcome::Stale),
                };
            }
        }
        loop {
            match session.commit_transaction().await {
                Ok(()) => return Ok(Outcome::Committed),
                Err(error) if error.contains_label(UNKNOWN_TRANSACTION_COMMIT_RESULT) => {
                    tokio::time::sleep(Duration::from_millis(50)).await;
                }
                Err(error) if is_lost_race(&error) => return Ok(Outcome::Stale),
                Err(error) => {
                    tracing::warn!(cause = %error.kind, "a commit's outcome is unknown");
                    return Err(Error::Unavailable(DATABASE));
                }
            }
        }
    }

    /// Sends one command, and says whether each statement found what it expected.
    async fn apply(
        &self,
        session: &mut ClientSession,
        Target { kind, collection }: Target,
        statements: Vec<&RawDocumentBuf>,
    ) -> mongodb::error::Result<bool> {
        let expected = statements.len();
        let list = |statements: Vec<&RawDocumentBuf>| statements.into_iter().cloned().collect::<RawArrayBuf>();
        let command = match kind {
            Kind::Insert => {
                self.database.collection::<RawDocumentBuf>(collection).insert_many(statements).session(session).await?;
                return Ok(true);
            }
            Kind::UpdateOne | Kind::UpdateMany => rawdoc! { "update": collection, "updates": list(statements) },
            Kind::DeleteOne | Kind::DeleteMany => rawdoc! { "delete": collection, "deletes": list(statements) },
        };
        let reply = self.database.run_raw_command(command).session(session).await?;
        if let Some(Bson::Document(failure)) = reply.get_array("writeErrors").ok().and_then(|errors| errors.first()) {
            return match failure.get_i32("code") {
                Ok(DUPLICATE_KEY) => Ok(false),
                _ => Err(ErrorKind::Command(bson::deserialize_from_document(failure.clone())?).into()),
            };
        }
        let matched = reply.get_i32("n").ok().and_then(|count| usize::try_from(count).ok());
        Ok(matches!(kind, Kind::UpdateMany | Kind::DeleteMany) || matched == Some(expected))
    }
}

fn is_lost_race(error: &mongodb::error::Error) -> bool {
    is_duplicate_key(error) || error.contains_label(TRANSIENT_TRANSACTION_ERROR)
}
