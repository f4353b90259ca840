//! Ends the transactions that an instance left open when it died, stalled or was cut off. MongoDB would keep their
//! documents locked for over a minute. Ending one is always safe: it commits whole or not at all.

use std::time::Duration;

use bson::{Document, doc};
use futures_util::{TryStreamExt, future::join_all};
use sha2::{Digest, Sha256};
use tokio::task::JoinHandle;

use crate::{
    Error, Result,
    connection::{Connection, DEADLINE},
};

const EVERY: Duration = Duration::from_secs(1);

/// The tag that distinguishes this service's connections to this database from all other connections of the same MongoDB
/// user, whatever `appName` their URIs set. Instances of different releases must agree on it.
pub(crate) fn client_tag(database: &str) -> String {
    format!("orgs-{:.16}", hex::encode(Sha256::digest(database)))
}

/// The background task that ends abandoned transactions. It runs until this handle is dropped.
pub(crate) struct Reaper(JoinHandle<()>);

/// Which transactions a pass of the reaper looks at.
#[derive(Clone, Copy)]
enum View {
    /// The transactions on the primary, or on the one `mongos` that answers. Any MongoDB user may list their own.
    ThisServer,
    /// The transactions on every shard, whichever `mongos` they came through. Listing them needs the `inprog` privilege, and
    /// fails while a shard is down.
    AllShards,
}

impl Reaper {
    pub(crate) async fn start(connection: Connection) -> Self {
        let mut views = vec![View::ThisServer];
        if connection.is_mongos() {
            match reap(&connection, View::AllShards, Vec::new()).await {
                Err(Error::Internal(cause)) => tracing::warn!(
                    cause,
                    "the MongoDB user lacks the privilege inprog on the cluster. Without it, an instance that dies in a \
                     transaction can block an organization's changes for over a minute"
                ),
                _ => views.push(View::AllShards),
            }
        }
        Self(tokio::spawn(async move {
            join_all(views.into_iter().map(|view| keep_reaping(&connection, view))).await;
        }))
    }
}

async fn keep_reaping(connection: &Connection, view: View) {
    let (mut has_complained, mut ended) = (false, Vec::new());
    loop {
        tokio::time::sleep(EVERY).await;
        // Asking also keeps the term fresh on an instance that has nothing to commit.
        if connection.hello().await.is_err() {
            continue;
        }
        match reap(connection, view, ended.clone()).await {
            Ok(overdue) => ended = overdue,
            Err(Error::Internal(cause)) if !std::mem::replace(&mut has_complained, true) => {
                tracing::warn!(cause, "cannot end abandoned transactions; MongoDB's own limit applies to them");
            }
            Err(_) => {}
        }
    }
}

impl Drop for Reaper {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// Ends the overdue transactions that are not in `ended`, and returns all the overdue ones. `mongos` can go on listing a
/// transaction that is over, and killing its session again would interrupt whatever uses that session by then.
async fn reap(connection: &Connection, view: View, ended: Vec<Document>) -> Result<Vec<Document>> {
    let is_local = matches!(view, View::ThisServer);
    let overdue = [
        doc! { "$currentOp": { "idleSessions": true, "localOps": is_local, "allUsers": !is_local } },
        doc! { "$match": {
            "transaction.timeOpenMicros": { "$gt": i64::try_from(DEADLINE.as_micros()).unwrap_or(i64::MAX) },
            "clientMetadata.driver.name": { "$regex": format!("{}$", client_tag(connection.database().name())) },
        } },
        doc! { "$project": { "_id": 0, "session": "$lsid.id", "number": "$transaction.parameters.txnNumber" } },
    ];
    let admin = connection.database().client().database("admin");
    let end = async move {
        let overdue: Vec<Document> = admin.aggregate(overdue).await?.try_collect().await?;
        let new = overdue.iter().filter(|transaction| !ended.contains(transaction));
        let sessions: Vec<_> = new.map(|transaction| doc! { "id": transaction.get("session") }).collect();
        if !sessions.is_empty() {
            tracing::warn!(count = sessions.len(), "ending transactions that are past their deadline");
            admin.run_command(doc! { "killSessions": sessions }).await?;
        }
        mongodb::error::Result::Ok(overdue)
    };
    connection.run("sessions", end).await
}
