//! `orgs shard`, on data that earlier releases wrote.

use std::collections::BTreeSet;

use bson::doc;
use orgs_local_mongo::{ReplicaSet, Setup};
use serde_json::json;

use crate::support::{
    App, Database, DnsServer, HOUR, Org, Receiver, Release, Shards, eventually, fixture::AppWithPeers, text,
};

const FLAG: &str = "--old-instances-are-gone";

async fn shards_with(database: &Database, collection: &str) -> BTreeSet<String> {
    database.chunks(collection).await.iter().map(|chunk| chunk.get_str("shard").unwrap().to_owned()).collect()
}

async fn found_as(app: &App, user: &str, slug: &str) -> String {
    app.user(user).tries(gql!(r#"createOrganization(input: {name: "Twin", slug: $0}) { id }"#, slug)).await
}

async fn verify(org: &Org, dns: &DnsServer, host: &str) -> String {
    dns.publish_record(&org.does(gql!("addOrganizationDomain(host: $0) { txtName txtValue }", host)).await);
    org.tries(gql!("verifyOrganizationDomain(host: $0) { host }", host)).await
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn an_upgraded_database_is_sharded_under_writes_once_the_old_instances_are_gone_and_keeps_its_answers_and_names()
{
    let (shards, dns) = (Shards::start().await, DnsServer::start().await);
    for (n, release) in Release::all().into_iter().enumerate() {
        let database = shards.database.named(&format!("release{n}"));
        release.load(&database).await;
        let format = database.find("meta", doc! {}).await;
        let is_refused = async || matches!(database.run(&["shard"]).await, (1, printed) if printed.contains(FLAG));
        assert!(is_refused().await);
        assert_eq!(database.find("meta", doc! {}).await, format);

        let (app, org) = release.open_loaded(database.clone(), &["--dns-server", &dns.address]).await;
        assert!(is_refused().await);
        let slug = text(&org.read("organization { slug }").await["slug"]);
        assert_eq!(found_as(&app, "eve", &slug).await, "CONFLICT SLUG_TAKEN");
        let mut founded = Vec::new();
        let write = async {
            for n in 0..100_000 {
                founded.push(app.org(&format!("founder{n}")).await);
                founded[n].does("updateOrganization(input: {visibility: PRIVATE}) { id }").await;
                tokio::time::sleep(std::time::Duration::from_millis(200)).await;
            }
        };
        tokio::select! {
            () = write => panic!("sharding never ended"),
            (code, printed) = database.run(&["shard", FLAG]) => assert!(code == 0 && printed.contains("moved"), "{printed}"),
        }
        assert!(!database.shard().await.contains("moved"), "a second run needs no flag, and finds all in place");
        assert_eq!(shards_with(&database, "org_audit_events").await.len(), 2);
        database.assert_in_order().await;

        let restarted = app.second_instance(&["--no-dispatcher", "--dns-server", &dns.address]).await;
        for instance in [&app, &restarted] {
            assert_eq!(found_as(instance, "eve", &slug).await, "CONFLICT SLUG_TAKEN");
            assert_eq!(verify(&instance.org("eve").await, &dns, "cafe.example").await, "CONFLICT DOMAIN_TAKEN");
            assert_eq!(instance.service().get("/internal/tenants/cafe.example").await.body["id"], org.id);
        }
        for other in app
            .database
            .find("organizations", doc! { "createdBy": { "$regex": "^(founder|eve)" }, "name": { "$regex": "^Blue" } })
            .await
        {
            let (owner, id) =
                (app.user(other.get_str("createdBy").unwrap()), other.get_object_id("_id").unwrap().to_hex());
            owner.does(gql!("deleteOrganization(id: $0) { id }", id)).await;
        }
        release.assert_answers(&restarted).await;

        // A name that is given up is free at once, though its reservation is still there.
        org.does(r#"removeOrganizationDomain(host: "cafe.example") { id }"#).await;
        let heir = app.org("eve").await;
        assert_eq!(verify(&heir, &dns, "cafe.example").await, "OK");
        let slug = text(&heir.read("organization { slug }").await["slug"]);
        heir.does(gql!("deleteOrganization(id: $0) { id }", heir.id)).await;
        assert_eq!(app.anonymous.read(gql!("organizationBySlug(slug: $0) { id }", slug)).await, json!(null));
        assert_eq!([found_as(&app, "fay", &slug).await, verify(&org, &dns, "cafe.example").await], ["OK"; 2]);

        database.collection("reservations").delete_one(doc! { "_id": "host:cafe.example" }).await.unwrap();
        assert!(database.run(&["check"]).await.1.contains("host:cafe.example is not reserved for it"));
        database.shard().await;
        database.assert_in_order().await;
    }
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn collections_that_were_sharded_by_the_earlier_table_stay_and_work_and_a_new_shard_gets_its_part() {
    let mut shards = Shards::start().await;
    let database = shards.database.clone();
    let world = AppWithPeers::on(database.clone()).await;
    let by_org =
        ["memberships", "webhook_deliveries", "published_events", "departures", "directory_users", "directory_groups"]
            .into_iter()
            .chain(["directory_group_members", "custom_roles", "teams", "invitations", "webhook_subscriptions"])
            .map(|name| (name, doc! { "organizationId": 1 }));
    let by_id = ["member_profiles", "malets", "user_contexts"].map(|name| (name, doc! { "_id": 1 }));
    let earlier: Vec<_> =
        by_org.chain(by_id).chain([("org_audit_events", doc! { "organizationId": 1, "sequence": 1 })]).collect();
    for (name, key) in &earlier {
        database.admin(doc! { "shardCollection": format!("organizations.{name}"), "key": key }).await;
    }
    database.move_chunk("memberships", &database.chunks("memberships").await[0]).await.unwrap();

    assert_eq!(database.shard().await.matches("left sharded by").count(), earlier.len());
    world.assert_all_operations_work(|_| None).await;

    shards.cluster.add(ReplicaSet::relayed(Setup::shard("s2"), str::to_owned).await.unwrap()).await.unwrap();
    database.shard().await;
    assert_eq!(shards_with(&database, "organizations").await.len(), 3);
    assert_eq!(shards_with(&database, "memberships").await.len(), 1);
    database.assert_in_order().await;
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn through_mongos_a_lane_is_left_to_an_instance_of_format_2_until_its_lease_has_run_out() {
    let (shards, receiver) = (Shards::start().await, Receiver::start().await);
    let (app, leases) = (App::on(shards.database.clone(), &[]).await.unwrap(), shards.database.collection("leases"));
    let org = app.org("ada").await;
    let (webhook, _) = org.subscribe(&receiver, "ORDER_CREATED").await;
    let held = doc! { "_id": format!("webhook:{webhook}"), "holder": "old", "until": app.now() + HOUR };
    leases.insert_one(&held).await.unwrap();

    let asked = async || shards.database.commands_served().await[0]["leases"];
    let before = asked().await;
    org.publish_order().await;
    eventually("it has asked for the lease again", async || asked().await > before + 4).await;
    assert_eq!((receiver.received().len(), shards.database.find("leases", doc! {}).await), (0, vec![held]));
    leases.update_one(doc! {}, doc! { "$set": { "until": app.now() - HOUR } }).await.unwrap();
    receiver.wait_for(1).await;
}
