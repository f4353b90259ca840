//! Processes and databases that go away.

use std::{
    collections::HashSet,
    sync::atomic::{AtomicBool, Ordering::SeqCst},
    time::{Duration, Instant},
};

use bson::doc;
use futures_util::future::join_all;
use orgs_local_mongo::ReplicaSet;
use parking_lot::Mutex;
use reqwest::Method;
use serde_json::json;

use crate::support::{Answer, App, Client, Database, Org, Process, Proxy, Receiver, Reply, eventually, text};

#[tokio::test]
async fn while_mongodb_is_away_requests_are_unavailable_and_afterwards_all_recovers() {
    let (database, receiver) = (Database::empty().await, Receiver::start().await);
    let proxy = Proxy::to(&database).await;
    let app = App::on(database, &["--mongodb-uri", &proxy.uri]).await.unwrap();
    let org = app.org("ada").await;
    org.subscribe(&receiver, "MEMBER_JOINED").await;

    proxy.set_open(false);
    let (service, question) = (app.service(), json!({ "userId": "ada", "orgId": org.id }));
    let (read, write, authorize, ready, alive) = tokio::join!(
        org.query("organization { id }"),
        org.mutate(r#"inviteMember(input: {targetUserId: "bob"}) { id }"#),
        service.post("/internal/authorize", &question),
        service.get("/readyz"),
        service.get("/healthz"),
    );
    assert_eq!([read.outcome(), write.outcome()], ["UNAVAILABLE"; 2]);
    assert!(write.message().contains("read again"));
    assert_eq!([authorize.status, ready.status, alive.status], [503, 503, 200]);

    proxy.set_open(true);
    eventually("it is ready", async || service.get("/readyz").await.status == 200).await;
    eventually("it takes a change", async || {
        org.tries(r#"inviteMember(input: {targetUserId: "cy"}) { id }"#).await != "UNAVAILABLE"
    })
    .await;
    assert_eq!(receiver.wait_for(1).await[0].json()["data"]["targetUserId"], "cy");
    app.assert_consistent(&org).await;
}

#[tokio::test]
async fn a_client_that_disconnects_leaves_no_transaction_open_and_nothing_half_done() {
    let database = Database::empty().await;
    let proxy = Proxy::to(&database).await;
    let uri = format!("{}&appName=disconnects", proxy.uri);
    let app = App::on(database, &["--no-dispatcher", "--mongodb-uri", &uri]).await.unwrap();
    let org = app.org("ada").await;
    for n in 0..60 {
        let body = json!({ "query": gql!(r#"mutation { inviteMember(input: {targetUserId: "u#0"}) { id } }"#, n) });
        let _ = org.request(Method::POST, "/graphql").json(&body).timeout(Duration::from_micros(250 * n)).send().await;
    }
    org.add("last", "MEMBER").await;
    app.assert_consistent(&org).await;

    let ours = doc! { "transaction": { "$exists": true }, "active": false, "appName": "disconnects" };
    let open = [doc! { "$currentOp": { "idleSessions": true } }, doc! { "$match": ours }];
    assert!(!app.database.handle.client().database("admin").aggregate(open).await.unwrap().advance().await.unwrap());
}

#[tokio::test]
async fn sigterm_drains_requests_and_deliveries() {
    let (database, receiver) = (Database::empty().await, Receiver::answering(Answer::Hang).await);
    let mut server = Process::serve(&database, &[]).await;
    let org = Org::found(&server.anonymous, "ada").await;
    let test =
        gql!("testWebhookSubscription(webhookId: $0) { success }", org.subscribe(&receiver, "ORDER_CREATED").await.0);
    org.publish_order().await;

    let (tested, ()) = tokio::join!(org.does(test), async {
        receiver.wait_for(2).await;
        server.terminate().await;
        let fresh = Client::new(&org.url);
        eventually("it takes no more", async || Reply::try_to(fresh.request(Method::GET, "/readyz")).await.is_err())
            .await;
        receiver.answer(Answer::Status(200));
    });
    assert_eq!(tested["success"], true);
    assert!(server.exits_cleanly().await);
    assert_eq!(database.count("webhook_deliveries", doc! { "status": "SUCCESS" }).await, 2);
    assert_eq!(database.count("leases", doc! {}).await, 0);
}

#[tokio::test]
async fn killing_an_instance_in_the_middle_of_deliveries_loses_none() {
    let (database, receiver) = (Database::empty().await, Receiver::answering(Answer::Hang).await);
    let mut doomed = Process::serve(&database, &[("ORGS_WEBHOOK_TIMEOUT", "5m")]).await;
    let org = Org::found(&doomed.anonymous, "ada").await;
    org.subscribe(&receiver, "ORDER_CREATED").await;
    join_all((0..50).map(|_| org.publish_order())).await;
    receiver.wait_for(8).await;

    let _heir = Process::serve(&database, &[]).await;
    doomed.kill().await;
    let killed = Instant::now();
    receiver.answer(Answer::Status(200));
    eventually("all are recorded", async || {
        database.count("webhook_deliveries", doc! { "status": "SUCCESS" }).await == 50
    })
    .await;
    assert_eq!((receiver.distinct(), receiver.count()), (50, 58));
    assert!(killed.elapsed() < Duration::from_secs(15 + 15), "the takeover took {:?}", killed.elapsed());
}

/// Adds members to one organization without pause, through whichever instance is there.
struct Writer {
    org: Org,
    answered: Mutex<Vec<String>>,
}

impl Writer {
    async fn run(&self, instance: &Mutex<Client>, is_done: &AtomicBool) {
        for n in (0..100_000).take_while(|_| !is_done.load(SeqCst)) {
            let user = format!("{}-{n}", self.org.id);
            let body = json!({ "query": gql!("mutation { inviteMember(input: {targetUserId: $0}) { id } }", user) });
            let request = self.org.via(&instance.lock()).request(Method::POST, "/graphql").json(&body);
            match Reply::try_to(request).await.map(|reply| reply.outcome()).as_deref() {
                Ok("OK") => self.answered.lock().push(user),
                Ok("UNAVAILABLE") | Err(_) => tokio::time::sleep(Duration::from_millis(20)).await,
                Ok(other) => panic!("{user} got {other}"),
            }
        }
    }
}

async fn all_make_progress(writers: &[Writer], changes: usize) {
    let counts = || writers.iter().map(|writer| writer.answered.lock().len());
    let before: Vec<_> = counts().collect();
    eventually("every organization takes changes", async || {
        counts().zip(&before).all(|(now, before)| now >= before + changes)
    })
    .await;
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn every_answered_change_survives_killing_the_service_and_then_the_primary() {
    let (set, receiver) = (ReplicaSet::scratch(3).await.unwrap(), Receiver::start().await);
    let database = Database::at(&set.uri(), "faults").await;
    let mut first = Process::serve(&database, &[]).await;
    let (mut writers, mut secrets) = (Vec::new(), Vec::new());
    for _ in 0..4 {
        let org = Org::found(&first.anonymous, "ada").await;
        secrets.push(org.subscribe(&receiver, "MEMBER_JOINED").await.1);
        writers.push(Writer { org, answered: Mutex::default() });
    }

    let (instance, is_done) = (Mutex::new(first.anonymous.clone()), AtomicBool::new(false));
    let injector = async {
        all_make_progress(&writers, 10).await;
        first.kill().await;
        let killed = Instant::now();
        let second = Process::serve(&database, &[]).await;
        *instance.lock() = second.anonymous.clone();
        all_make_progress(&writers, 2).await;
        assert!(killed.elapsed() < Duration::from_secs(20), "changes resumed after {:?}", killed.elapsed());

        all_make_progress(&writers, 10).await;
        set.kill_primary().await.unwrap();
        all_make_progress(&writers, 10).await;
        is_done.store(true, SeqCst);
        second
    };
    let (_, second) = tokio::join!(join_all(writers.iter().map(|writer| writer.run(&instance, &is_done))), injector);

    let field = async |collection: &str, filter, name: &str| {
        let mut values: Vec<_> = database
            .find(collection, filter)
            .await
            .iter()
            .map(|found| found.get_str(name).unwrap().to_owned())
            .collect();
        values.sort();
        values
    };
    let members = field("memberships", doc! { "role": "MEMBER" }, "userId").await;
    assert_eq!(field("org_audit_events", doc! { "eventType": "MEMBER_JOINED" }, "targetUserId").await, members);
    for writer in &writers {
        assert!(writer.answered.lock().iter().all(|user| members.contains(user)));
        writer.org.at(&second.anonymous).assert_consistent(&database).await;
    }
    let heard = || {
        receiver.received().iter().map(|request| text(&request.json()["data"]["targetUserId"])).collect::<HashSet<_>>()
    };
    eventually("each webhook has arrived", async || heard().len() >= members.len()).await;
    assert_eq!(heard(), members.into_iter().collect());
    assert!(secrets.iter().all(|secret| !(first.log() + &second.log()).contains(&secret["whsec_".len()..])));
}
