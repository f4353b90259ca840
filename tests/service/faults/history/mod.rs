//! Clients promote, demote, remove and check through two instances, while the network is cut and healed and processes
//! are killed. Most changes have an idempotency key, and are sent again with it. `checker` then holds every answer against the audit log that is left.
//!
//! `ORGS_TEST_HISTORY_SEEDS=1..50` runs a history for each of those seeds. A seed fixes the requests and the faults, and
//! the machine decides how they interleave. With `ORGS_TEST_SHARDED` the faults hit one of two shards, while chunks move and
//! the other shard is slow.

mod checker;
mod clients;
mod model;

use std::{ops::Range, time::Duration};

use bson::doc;
use futures_util::future::{OptionFuture, join_all};
use parking_lot::Mutex;
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};
use serde_json::Value;
use tokio::time::sleep;

use self::{
    checker::History,
    clients::{Clients, now},
    model::Event,
};
use crate::support::{
    Client, Cluster,
    Host::{self, Instance, Node},
    Org, Process, Receiver, Turmoil, eventually, is_sharded_run, text,
};

const ORGANIZATIONS: u64 = 4;
const ELECTION_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug)]
enum Fault {
    /// From the other nodes. Both instances still reach it.
    CutPrimary,
    CutPrimaryWithInstance,
    CutInstance,
    KillInstance,
    KillPrimary,
}

struct FaultInjector<'a> {
    cluster: &'a Cluster,
    instances: Vec<Process>,
    clients: &'a [Clients<'a>],
    addresses: &'a Mutex<Vec<Client>>,
    /// When a node may have taken itself for the primary although it was replaced.
    windows: Vec<Range<i64>>,
}

async fn serve(cluster: &Cluster, instance: usize) -> Process {
    Process::serve(&cluster.database_for(instance), &[("ORGS_LOG", "info"), ("ORGS_REUSE_EAGERLY", "true")]).await
}

impl FaultInjector<'_> {
    async fn cause(&mut self, fault: Fault, instance: usize) {
        let nodes = [Node(0), Node(1), Node(2)];
        match fault {
            Fault::CutPrimary => self.replace_primary(None, None).await,
            Fault::CutPrimaryWithInstance => {
                self.replace_primary(Some(Instance(instance)), Some(Instance(1 - instance))).await
            }
            Fault::CutInstance => {
                self.cluster.cut(&[Instance(instance)], &nodes);
                sleep(Duration::from_secs(2)).await;
            }
            Fault::KillInstance => {
                self.instances[instance].kill().await;
                self.instances[instance] = serve(self.cluster, instance).await;
                self.addresses.lock()[instance] = self.instances[instance].anonymous.clone();
            }
            Fault::KillPrimary => self.cluster.set().kill_primary().await.unwrap(),
        }
        self.cluster.heal();
        self.until_all_make_progress().await;
    }

    /// The nodes see to the election themselves.
    async fn replace_primary(&mut self, with_it: Option<Host>, without_it: Option<Host>) {
        let set = self.cluster.set();
        let mut primaries = Vec::new();
        eventually("there is one primary", async || {
            primaries = set.primaries().await;
            primaries.len() == 1
        })
        .await;
        let (old, began) = (primaries[0], now());
        let few: Vec<_> = [Node(old)].into_iter().chain(with_it).collect();
        let many: Vec<_> = (0..3).filter(|&node| node != old).map(Node).chain(without_it).collect();
        self.cluster.cut(&few, &many);
        eventually("it steps down", async || !set.primaries().await.contains(&old)).await;
        self.windows.push(began..now());
        eventually("another is elected", async || !set.primaries().await.is_empty()).await;
    }

    async fn until_all_make_progress(&self) {
        let began = now();
        let go_on = async || self.clients.iter().all(|clients| clients.answered_since(began) >= 10);
        eventually("every organization takes changes", go_on).await;
    }
}

async fn start_cluster() -> Cluster {
    if !is_sharded_run() {
        return Cluster::electing_after(ELECTION_TIMEOUT).await;
    }
    let cluster = Cluster::as_first_shard(ELECTION_TIMEOUT).await;
    cluster.database.shard().await;
    cluster
}

async fn run(seed: u64) {
    let (cluster, receiver) = (start_cluster().await, Receiver::start().await);
    let instances = vec![serve(&cluster, 0).await, serve(&cluster, 1).await];
    let addresses = Mutex::new(instances.iter().map(|instance| instance.anonymous.clone()).collect());
    let mut clients = Vec::new();
    for _ in 0..ORGANIZATIONS {
        let org = Org::found(&instances[0].anonymous, model::USERS[0]).await;
        org.subscribe(&receiver, "AUDIT_EVENT").await;
        clients.push(Clients::new(org, &addresses));
    }
    for clients in &clients {
        clients.share_a_commit(&cluster.database).await;
    }

    let mut random = StdRng::seed_from_u64(seed);
    let mut faults = vec![Fault::CutPrimary, Fault::CutPrimaryWithInstance, Fault::CutInstance, Fault::KillInstance];
    faults.shuffle(&mut random);
    // Last, since two nodes cannot lose another.
    faults.push(Fault::KillPrimary);
    let mut injector =
        FaultInjector { cluster: &cluster, instances, clients: &clients, addresses: &addresses, windows: vec![] };
    let turmoil = is_sharded_run().then(|| Turmoil::in_database(&cluster.database, seed));
    let work = (0..).zip(&clients).map(|(number, clients)| clients.run(seed * ORGANIZATIONS + number));
    tokio::join!(join_all(work), async {
        injector.until_all_make_progress().await;
        for &fault in &faults {
            injector.cause(fault, random.random_range(0..2)).await;
        }
        clients.iter().for_each(Clients::stop);
    });

    OptionFuture::from(turmoil.map(Turmoil::end)).await;

    let waiting = doc! { "status": { "$ne": "SUCCESS" } };
    eventually("all is sent", async || cluster.database.count("webhook_deliveries", waiting.clone()).await == 0).await;
    let (mut unknown, mut shared) = (0, 0);
    for clients in &clients {
        let history = history_of(clients, &cluster, &receiver, &injector).await;
        assert_eq!(history.violations(), Vec::<String>::new(), "seed {seed}, {faults:?}");
        unknown += history.changes.iter().filter(|change| change.is_done.is_none()).count();
        shared += history.log.windows(2).filter(|pair| pair[0].commit == pair[1].commit).count();
        assert!(
            history.log.len() > 5 && history.checks.len() > 20 && history.late_repeats > 5,
            "seed {seed} tried too little"
        );
    }
    cluster.database.assert_in_order().await;
    assert!(unknown > 0, "no fault of seed {seed} hit a change");
    assert!(shared > 0, "no changes of seed {seed} shared a commit");
    println!("seed {seed}: {shared} changes shared the commit of the one before");
}

async fn history_of(
    clients: &Clients<'_>,
    cluster: &Cluster,
    receiver: &Receiver,
    injector: &FaultInjector<'_>,
) -> History {
    let org = clients.org.at(&injector.instances[0].anonymous);
    org.assert_consistent(&cluster.database).await;
    let own = doc! { "organizationId": org.stored_id() };
    let (stored, commits) =
        (cluster.database.find("org_audit_events", own.clone()).await, cluster.database.commits().await);
    let mut log: Vec<_> =
        stored.iter().map(|one| Event::of(one, commits[&one.get_object_id("_id").unwrap()])).collect();
    log.sort_by_key(|event| event.sequence);
    let members = cluster.database.find("memberships", own.clone()).await;
    let bodies = receiver.received().into_iter().map(|request| request.json());
    let sent = bodies.filter(|body| body["organizationId"] == org.id).map(|body| event_id(&body["data"]));
    History {
        // The first two are the founding and the subscription.
        log: log.split_off(2),
        members: members.iter().map(model::member).collect(),
        deliveries: cluster.database.count("webhook_deliveries", own).await,
        sent: sent.collect(),
        windows: injector.windows.clone(),
        ..clients.take_history()
    }
}

fn event_id(event: &Value) -> (i64, String) {
    (event["sequence"].as_i64().unwrap(), text(&event["hash"]))
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn no_answer_breaks_a_guarantee_while_the_network_is_cut_and_processes_are_killed() {
    let seeds = std::env::var("ORGS_TEST_HISTORY_SEEDS").unwrap_or("0..1".into());
    let (first, end) = seeds.split_once("..").expect("ORGS_TEST_HISTORY_SEEDS is a range, such as 1..50");
    let seeds = first.parse().unwrap()..end.parse().unwrap();
    assert!(!Range::is_empty(&seeds), "ORGS_TEST_HISTORY_SEEDS names no seed");
    for seed in seeds {
        run(seed).await;
    }
}
