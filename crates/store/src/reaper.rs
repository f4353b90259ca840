//! Ends the transactions that an instance left open when it died, stalled or was cut off. MongoDB would keep their
//! documents locked for over a minute. Ending one is always safe: it commits whole or not at all.

use std::time::Duration;

use bson::{Bson, doc};
use futures_util::TryStreamExt;
use sha2::{Digest, Sha256};
use tokio::task::JoinHandle;

use crate::{
    Error, Result,
    connection::{Connection, DEADLINE},
};

const EVERY: Duration = Duration::from_secs(1);

/// What tells this service's connections to this database from all others of the same MongoDB user, whatever `appName`
/// their URIs set. Instances of different releases must agree on it.
pub(crate) fn client_tag(database: &str) -> String {
    format!("orgs-{:.16}", hex::encode(Sha256::digest(database)))
}

/// Works until it is dropped.
pub(crate) struct Reaper(JoinHandle<()>);

impl Reaper {
    pub(crate) fn start(connection: Connection) -> Self {
        Self(tokio::spawn(async move {
            let mut has_complained = false;
            loop {
                tokio::time::sleep(EVERY).await;
                // Asking also keeps the term fresh on an instance that has nothing to commit.
                if connection.hello().await.is_ok()
                    && let Err(Error::Internal(cause)) = reap(&connection).await
                    && !std::mem::replace(&mut has_complained, true)
                {
                    tracing::warn!(cause, "cannot end abandoned transactions; MongoDB's own limit applies to them");
                }
            }
        }))
    }
}

impl Drop for Reaper {
    fn drop(&mut self) {
        self.0.abort();
    }
}

async fn reap(connection: &Connection) -> Result<()> {
    let overdue = [
        doc! { "$currentOp": { "idleSessions": true } },
        doc! { "$match": {
            "transaction.timeOpenMicros": { "$gt": i64::try_from(DEADLINE.as_micros()).unwrap_or(i64::MAX) },
            "clientMetadata.driver.name": { "$regex": format!("{}$", client_tag(connection.database().name())) },
        } },
        doc! { "$project": { "_id": 0, "id": "$lsid.id" } },
    ];
    let admin = connection.database().client().database("admin");
    let end = async move {
        let sessions: Vec<Bson> = admin.aggregate(overdue).await?.map_ok(Bson::Document).try_collect().await?;
        if !sessions.is_empty() {
            tracing::warn!(count = sessions.len(), "ending transactions that are past their deadline");
            admin.run_command(doc! { "killSessions": sessions }).await?;
        }
        mongodb::error::Result::Ok(())
    };
    connection.run("sessions", end).await
}
