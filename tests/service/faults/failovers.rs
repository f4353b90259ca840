//! A primary that is cut off, or has been replaced.

use bson::doc;
use futures_util::{StreamExt, future::join_all, stream};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{
    App, Client, Cluster, HOUR,
    Host::{Instance, Node},
    Nest, Org, Receiver, Reply, eventually,
    fixture::AppWithPeers,
    operations::OPERATIONS,
    pluck, text,
};

const DEMOTE: &str = r#"updateMemberRole(input: {userId: "bob", role: MEMBER}) { id }"#;

/// Leaves the primary and the first instance on their own.
fn cut_off_the_primary(cluster: &Cluster) {
    cluster.cut(&[Node(0), Instance(0)], &[Node(1), Node(2), Instance(1)]);
}

/// Node 1 takes over, and all that the old primary had not passed on is rolled back.
async fn fail_over(cluster: &Cluster, instance: &Client) {
    cluster.set().elect(1).await.unwrap();
    cluster.heal();
    eventually("the old primary has stepped down", async || cluster.set().primaries().await == [1]).await;
    let probe = instance.as_user("probe");
    eventually("it takes changes", async || probe.tries(r#"ensureOrganization(name: "Probe") { id }"#).await == "OK")
        .await;
}

/// The status of each change that comes by another way than GraphQL.
async fn other_ways_in(orgs: &[Org]) -> Vec<u16> {
    let event = json!({ "id": "order-1", "type": "ORDER_CREATED", "organizationId": orgs[0].id, "data": {} });
    let owner = json!({ "ownerType": "ORGANIZATION", "ownerId": orgs[1].id });
    let found = orgs[3].read("organization { slug members { id } }").await;
    let member = format!("/console/org/{}/members/{}", text(&found["slug"]), text(&found["members"][1]["id"]));
    let requests = [
        orgs[0].service().request(Method::POST, "/internal/events").json(&event),
        orgs[1].service().request(Method::PUT, "/internal/malets/new").json(&owner),
        orgs[2].service().request(Method::DELETE, "/internal/malets/old"),
        (orgs[3].request(Method::POST, &member))
            .header("content-type", "application/x-www-form-urlencoded")
            .body("do=save&role=MEMBER"),
    ];
    join_all(requests.map(async |request| Reply::to(request).await.status)).await
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn a_cut_off_primary_answers_no_mutation_not_even_one_that_finds_its_work_done() {
    let cluster = Cluster::start().await;
    let world = AppWithPeers::on(cluster.database_for(0)).await;
    let app = &world.app;
    let mutations = stream::iter(OPERATIONS.iter().filter(|operation| operation.is_mutation()));
    let cases: Vec<_> = mutations.map(async |one| (one, world.fixture().await)).buffered(8).collect().await;
    let orgs = join_all([(); 4].map(|()| app.org("ada"))).await;
    orgs[2].own_malet("old").await;
    orgs[3].add("bob", "ADMIN").await;
    let (old_primary, events) = (cluster.database_on(0).await, app.database.count("org_audit_events", doc! {}).await);

    cut_off_the_primary(&cluster);
    for round in ["first", "again"] {
        let outcomes = cases.iter().map(async |(one, fixture)| (one.name, fixture.run(app, one).await.outcome()));
        // Few commits may be in flight at once, and the demotion is to be one of them.
        let after_the_demotion = async {
            eventually("reads go on, and see the demotion", async || !orgs[3].allows("bob", "MANAGE_MEMBERS").await)
                .await;
            join_all(outcomes).await
        };
        let (mut outcomes, statuses) = tokio::join!(after_the_demotion, other_ways_in(&orgs));
        outcomes.retain(|(_, outcome)| outcome != "UNAVAILABLE");
        assert_eq!((outcomes, statuses), (vec![], vec![503; 4]), "sent {round}");
        assert!(old_primary.count("org_audit_events", doc! {}).await > events + 20, "the changes never got there");
    }

    fail_over(&cluster, &app.anonymous).await;
    assert!(orgs[3].allows("bob", "MANAGE_MEMBERS").await, "the demotion was rolled back");
    assert_eq!(other_ways_in(&orgs).await, [202, 204, 204, 200]);
    assert!(!orgs[3].allows("bob", "MANAGE_MEMBERS").await);
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn a_primary_that_has_been_replaced_answers_no_mutation_from_what_it_remembers() {
    let cluster = Cluster::start().await;
    let old = App::on(cluster.database_for(0), &["--no-dispatcher"]).await.unwrap();
    let new = old.second_instance(&["--no-dispatcher", "--mongodb-uri", &cluster.database_for(1).uri]).await;
    let org = old.org("ada").await;
    org.add("bob", "MEMBER").await;
    org.add("cy", "MEMBER").await;

    cut_off_the_primary(&cluster);
    cluster.set().elect(1).await.unwrap();
    let there = org.at(&new.anonymous);
    let promote = r#"updateMemberRole(input: {userId: "bob", role: ADMIN}) { id }"#;
    eventually("the other side takes changes", async || there.tries(promote).await == "OK").await;
    there.does(r#"removeMember(userId: "cy") { id }"#).await;

    let add = r#"inviteMember(input: {targetUserId: "cy"}) { id }"#;
    let bob = org.as_user("bob");
    assert_eq!(join_all([org.tries(DEMOTE), org.tries(add), bob.tries(add)]).await, ["UNAVAILABLE"; 3]);
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn no_event_that_a_failover_takes_back_is_shown_exported_or_sent() {
    let (cluster, receiver, alerts) = (Cluster::start().await, Receiver::start().await, Nest::start().await);
    let app = App::on(cluster.database_for(0), &["--alerts-addr", &alerts.address]).await.unwrap();
    let (org, doomed) = (app.org("ada").await, app.org("ada").await);
    let (webhook, _) = org.subscribe(&receiver, "AUDIT_EVENT").await;
    // The lanes are now held, so sending more would need no write.
    org.add("bob", "ADMIN").await;
    receiver.wait_for(1).await;
    eventually("alerts has heard", async || alerts.received("org_created").len() == 2).await;
    eventually("the log has it", async || org.deliveries(&webhook).await[0]["status"] == "SUCCESS").await;
    let views = "organizationAuditEvents { hash } organizationActivityFeed { sequence } verifyAuditLog { intact headHash } \
        auditLog { totalCount nodes { hash } } exportAuditLog(format: CSV) { content } \
        organization { activityFeeds { totalCount } } \
        webhookSubscriptions { waiting } findWebhookDeliveries { totalCount nodes { id } }";
    let shown = async || org.query(views).await.body;
    let before = shown().await;
    assert_eq!(before["errors"], Value::Null);

    cut_off_the_primary(&cluster);
    let delete = gql!("deleteOrganization(id: $0) { id }", doomed.id);
    let outcomes = tokio::join!(org.tries(DEMOTE), doomed.tries(delete), async {
        eventually("it has the demotion", async || !org.allows("bob", "MANAGE_MEMBERS").await).await;
        app.pass(HOUR);
    });
    assert_eq!([outcomes.0, outcomes.1], ["UNAVAILABLE"; 2]);
    assert_eq!(shown().await, before);

    fail_over(&cluster, &app.anonymous).await;
    org.add("cy", "MEMBER").await;
    let log = org.read("organizationAuditEvents(limit: 2) { eventType hash }").await;
    assert_eq!(pluck(&log, "eventType"), json!(["MEMBER_JOINED", "MEMBER_JOINED"]));
    let sent = || receiver.received().iter().map(|one| one.json()["data"]["hash"].clone()).collect::<Vec<_>>();
    eventually("the new event is sent", async || sent().contains(&log[0]["hash"])).await;
    assert!(sent().iter().all(|hash| [&log[0]["hash"], &log[1]["hash"]].contains(&hash)));
    assert_eq!(alerts.received("organization_deleted"), Vec::<Value>::new());
    app.assert_consistent(&doomed).await;
}

#[tokio::test]
async fn a_direct_connection_works_on_a_primary_and_is_unavailable_on_a_secondary() {
    let cluster = Cluster::start().await;
    let direct = App::on(cluster.database_on(0).await, &["--no-dispatcher"]).await.unwrap();
    let other = direct.second_instance(&["--no-dispatcher", "--mongodb-uri", &cluster.set().uri()]).await;
    let org = direct.org("ada").await;
    let bob = org.add("bob", "ADMIN").await;
    let (service, question) = (direct.service(), json!({ "userId": "bob", "orgId": org.id }));

    fail_over(&cluster, &other.anonymous).await;
    cluster.cut(&[Node(0)], &[Node(1), Node(2)]);
    org.at(&other.anonymous).does(r#"removeMember(userId: "bob") { id }"#).await;
    let (authorize, ready) = tokio::join!(service.post("/internal/authorize", &question), service.get("/readyz"));
    assert_eq!([authorize.status, ready.status], [503, 503]);
    assert_eq!([bob.query("teams { id }").await.outcome(), org.tries(DEMOTE).await], ["UNAVAILABLE"; 2]);

    cluster.heal();
    cluster.set().elect(0).await.unwrap();
    eventually("it is ready", async || service.get("/readyz").await.status == 200).await;
    assert_eq!(org.authorize("bob", None, None).await["allowed"], false);
    org.add("cy", "MEMBER").await;
}
