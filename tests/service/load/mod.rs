//! One organization's trouble stays its own. These tests run the real binary, and assert outcomes and counts. The
//! benchmark's `overload` suite has the times and the memory.

mod background;
mod bodies;
mod conflicts;
mod damage;
mod overload;
mod payloads;

use std::{cell::Cell, time::Duration};

use futures_util::future::join_all;

use crate::support::{Client, FaultyMongo, Org, Process, Reply};

/// An instance on a `mongod` of its own.
struct Platform {
    mongo: FaultyMongo,
    server: Process,
}

impl Platform {
    async fn start(variables: &[(&str, &str)]) -> Self {
        let mongo = FaultyMongo::start().await;
        Self { server: Process::serve(&mongo.database, &[&[("ORGS_LOG", "info")], variables].concat()).await, mongo }
    }

    async fn org(&self, owner: &str) -> Org {
        Org::found(&self.server.anonymous, owner).await
    }

    async fn slow_commits(&self, millis: u64) {
        self.mongo.slow_down("commitTransaction", Duration::from_millis(millis)).await;
    }
}

/// Each reads all the teams, so no two of them share a commit.
async fn create_team(client: &Client) -> Reply {
    client.mutate(gql!(r#"createTeam(input: {name: "Team #0"}) { id }"#, rand::random::<u32>())).await
}

/// Does `work` while so many clients each `send` one request after another. It begins once some have been answered.
async fn during_flood<T>(clients: usize, send: impl AsyncFn(usize), work: impl Future<Output = T>) -> T {
    let (answered, is_over) = (Cell::new(0), Cell::new(false));
    let client = async |number| {
        for _ in (0..10_000).take_while(|_| !is_over.get()) {
            send(number).await;
            answered.update(|count| count + 1);
        }
    };
    let work = async {
        crate::support::eventually("the flood has begun", async || answered.get() >= 3).await;
        let output = work.await;
        is_over.set(true);
        output
    };
    tokio::join!(work, join_all((0..clients).map(client))).0
}
