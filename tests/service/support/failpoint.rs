//! A `mongod` of one test's own, which stalls or fails the service's commands on demand.

use std::time::Duration;

use bson::{Document, doc};
use futures_util::TryStreamExt;
use orgs_local_mongo::ReplicaSet;

use super::Database;

pub struct FaultyMongo {
    pub database: Database,
    _set: ReplicaSet,
}

/// How often the failpoint had been entered before it was set.
pub struct Failpoint<'a>(&'a FaultyMongo, i64);

impl FaultyMongo {
    pub async fn start() -> Self {
        let set = ReplicaSet::scratch(1).await.unwrap();
        Self { database: Database::at(&set.uri(), "faulty").await, _set: set }
    }

    /// Holds the next such command. `target` is a command's name, and maybe a collection's after it.
    pub async fn stall(&self, target: &str, time: Duration) -> Failpoint<'_> {
        self.stall_several(1, target, time).await
    }

    pub async fn stall_several(&self, count: i32, target: &str, time: Duration) -> Failpoint<'_> {
        self.set_failpoint(doc! { "times": count }.into(), target, blocking(time)).await
    }

    /// Makes every such command take this much longer.
    pub async fn slow_down(&self, target: &str, time: Duration) {
        self.set_failpoint("alwaysOn".into(), target, blocking(time)).await;
    }

    /// Answers every such command with this error.
    pub async fn fail(&self, target: &str, error: Document) {
        self.set_failpoint("alwaysOn".into(), target, error).await;
    }

    /// Makes the next so many such commands lose to another transaction.
    pub async fn conflict(&self, count: i32, target: &str) {
        let error = doc! { "errorCode": 112, "errorLabels": ["TransientTransactionError"] };
        self.set_failpoint(doc! { "times": count }.into(), target, error).await;
    }

    pub async fn recover(&self) {
        self.admin(doc! { "configureFailPoint": "failCommand", "mode": "off" }).await;
    }

    /// How many the service has open.
    pub async fn open_transactions(&self) -> usize {
        let ours = doc! { "transaction": { "$exists": true }, "appName": "orgs" };
        let open = [doc! { "$currentOp": { "idleSessions": true } }, doc! { "$match": ours }];
        let found = self.database.handle.client().database("admin").aggregate(open).await.unwrap();
        found.try_collect::<Vec<_>>().await.unwrap().len()
    }

    async fn set_failpoint(&self, mode: bson::Bson, target: &str, mut data: Document) -> Failpoint<'_> {
        let mut words = target.split(' ');
        data.extend(doc! { "appName": "orgs", "failCommands": [words.next()] });
        if let Some(collection) = words.next() {
            data.insert("namespace", format!("{}.{collection}", self.database.handle.name()));
        }
        let reply = self.admin(doc! { "configureFailPoint": "failCommand", "mode": mode, "data": data }).await;
        Failpoint(self, reply.get_i64("count").or(reply.get_i32("count").map(i64::from)).unwrap())
    }

    async fn admin(&self, command: Document) -> Document {
        self.database.admin(command).await
    }
}

fn blocking(time: Duration) -> Document {
    doc! { "blockConnection": true, "blockTimeMS": i64::try_from(time.as_millis()).unwrap() }
}

impl Failpoint<'_> {
    pub async fn is_reached(&self) {
        self.is_reached_by(1).await;
    }

    pub async fn is_reached_by(&self, commands: i64) {
        self.0
            .admin(doc! { "waitForFailPoint": "failCommand", "timesEntered": self.1 + commands, "maxTimeMS": 60_000 })
            .await;
    }
}
