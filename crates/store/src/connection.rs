//! The connection to MongoDB. It puts a time limit on every call, and tracks which primary is at the other end.

use std::{sync::Arc, time::Duration};

use bson::{Document, doc, oid::ObjectId};
use mongodb::Database;
use parking_lot::Mutex;
use tokio::time::{Instant, timeout};

use crate::{Error, Opaque, Result};

/// The longest that a caller waits for a database call. It leaves time to answer within a request's ten seconds.
pub const DEADLINE: Duration = Duration::from_secs(8);
/// How long a call may run in all, even after its caller has stopped waiting. It is then dropped, so that a dead connection
/// does not keep its place in the pool. By then `reaper` has ended any transaction that the call had open.
const ABANDON_AFTER: Duration = Duration::from_secs(12);
/// A call that takes this long is logged with a warning, even though it succeeds.
const SLOW: Duration = Duration::from_secs(3);

/// A callback that receives the kind and duration of each database call.
pub type DatabaseObserver = Arc<dyn Fn(&'static str, Duration) + Send + Sync>;

/// One node's unbroken time as primary. Within a term nothing is rolled back, and writes replicate in order. `mongos`
/// reports no term, so through it all terms compare equal, and each read ensures its own durability.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Term(Option<ObjectId>);

#[derive(Clone)]
pub(crate) struct Connection(Arc<Opaque<Inner>>);

struct Inner {
    database: Database,
    observer: DatabaseObserver,
    term: Mutex<Term>,
    is_mongos: bool,
}

impl Connection {
    /// `hello` is the server's reply to the `hello` command.
    pub(crate) fn new(database: Database, observer: DatabaseObserver, hello: &Document) -> Self {
        let is_mongos = hello.get_str("msg").is_ok_and(|message| message == "isdbgrid");
        let connection = Self(Arc::new(Opaque::new(Inner { database, observer, term: Mutex::default(), is_mongos })));
        connection.note_term(hello);
        connection
    }

    pub(crate) fn is_mongos(&self) -> bool {
        self.0.is_mongos
    }

    pub(crate) fn database(&self) -> &Database {
        &self.0.database
    }

    /// Runs a database call in a task of its own, and stops waiting for it at [`DEADLINE`]. The separate task is needed
    /// because the driver's futures must not be dropped halfway, and a request's future is dropped whenever its client
    /// disconnects.
    pub(crate) async fn run<T: Send + 'static, E: Into<Error> + Send + 'static>(
        &self,
        kind: &'static str,
        call: impl Future<Output = Result<T, E>> + Send + 'static,
    ) -> Result<T> {
        let started = Instant::now();
        let outcome = timeout(DEADLINE, tokio::spawn(timeout(ABANDON_AFTER, Box::pin(call)))).await;
        let time = started.elapsed();
        (self.0.observer)(kind, time);
        match outcome {
            Ok(Ok(Ok(outcome))) => {
                if time >= SLOW && outcome.is_ok() {
                    tracing::warn!(kind, millis = time.as_millis() as u64, "MongoDB is slow");
                }
                outcome.map_err(Into::into)
            }
            Ok(Err(panic)) => Err(Error::internal(panic)),
            Err(_) | Ok(Ok(Err(_))) => {
                tracing::warn!(kind, cause = "it did not answer in time", "MongoDB is unavailable");
                Err(Error::Unavailable)
            }
        }
    }

    /// The most recent term that a reply has named. If a later reply names the same term, one primary served everything in
    /// between.
    pub(crate) fn term(&self) -> Term {
        *self.0.term.lock()
    }

    /// Records and returns the term in a primary's reply to `hello` or to a write.
    pub(crate) fn note_term(&self, reply: &Document) -> Term {
        let term = Term(reply.get_object_id("electionId").ok().filter(|_| !self.is_mongos()));
        *self.0.term.lock() = term;
        term
    }

    /// Asks the server for the current term. Fails as UNAVAILABLE if the node is not the primary.
    pub(crate) async fn hello(&self) -> Result<Term> {
        let admin = self.database().client().database("admin");
        let reply = self.run("ping", async move { admin.run_command(doc! { "hello": 1 }).await }).await?;
        if reply.get_bool("isWritablePrimary").ok() != Some(true) {
            tracing::warn!(cause = "the node is not the primary", "MongoDB is unavailable");
            return Err(Error::Unavailable);
        }
        Ok(self.note_term(&reply))
    }
}
