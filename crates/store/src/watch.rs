//! Reports inserted documents as soon as they commit.

use std::{convert::Infallible, time::Duration};

use bson::{Document, RawDocument, RawDocumentBuf, doc};
use futures_util::StreamExt;
use tokio::sync::broadcast::error::RecvError;

use crate::{Error, Result, Store, boxed};

/// How often the shards are asked to report their progress. `mongos` holds a change event back until every shard has
/// reported that it has no earlier one.
const SHARDS_REPORT_EVERY: Duration = Duration::from_millis(50);

/// A callback that receives a new document's collection, and the document.
type Each<'a> = &'a (dyn Fn(&str, &RawDocument) + Sync);

impl Store {
    /// Calls `each` for every document that any instance inserts into these collections, and calls `watching` once the
    /// change stream is open. A document has at least the given `fields`, and may be reported twice. The function returns
    /// only on an error.
    #[boxed]
    pub async fn watch_inserts<'a>(
        &'a self,
        collections: &'a [&'a str],
        fields: &'a [&'a str],
        watching: &'a (dyn Fn() + Sync),
        each: Each<'a>,
    ) -> Result<Infallible> {
        tokio::select! {
            ended = self.watch_change_stream(collections, fields, watching, each) => ended,
            ended = self.watch_own_commits(collections, each), if self.is_mongos() => ended,
        }
    }

    async fn watch_change_stream(
        &self,
        collections: &[&str],
        fields: &[&str],
        watching: &(dyn Fn() + Sync),
        each: Each<'_>,
    ) -> Result<Infallible> {
        let mut wanted: Document = fields.iter().map(|field| (format!("fullDocument.{field}"), 1.into())).collect();
        wanted.insert("ns.coll", 1);
        let pipeline = [
            doc! { "$match": { "ns.coll": { "$in": collections }, "operationType": "insert" } },
            doc! { "$project": wanted },
        ];
        let (database, wait) = (self.connection.database().clone(), self.is_mongos().then_some(SHARDS_REPORT_EVERY));
        let open = async move {
            let watch = database.watch().pipeline(pipeline);
            if let Some(wait) = wait { watch.max_await_time(wait).await } else { watch.await }
        };
        let mut events = self.connection.run("watch", open).await?.with_type::<RawDocumentBuf>();
        watching();
        while let Some(event) = events.next().await.transpose()? {
            each(event.get_document("ns")?.get_str("coll")?, event.get_document("fullDocument")?);
        }
        Err(Error::Unavailable)
    }

    /// Reports the inserts that this instance commits, without the change stream. Through `mongos`, an idle shard delays the
    /// change stream by seconds, and a dead shard stops it altogether.
    async fn watch_own_commits(&self, collections: &[&str], each: Each<'_>) -> Result<Infallible> {
        let mut commits = self.committer.subscribe();
        loop {
            match commits.recv().await {
                Ok(proposal) => (proposal.writes.inserts())
                    .filter(|(collection, _)| collections.contains(collection))
                    .for_each(|(collection, document)| each(collection, document)),
                Err(RecvError::Lagged(_)) => {}
                Err(RecvError::Closed) => return Err(Error::Unavailable),
            }
        }
    }
}
