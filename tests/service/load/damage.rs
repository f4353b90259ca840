//! Stored documents that can no longer be decoded.

use bson::{DateTime, Document, doc};
use futures_util::future::join_all;
use serde_json::json;

use crate::support::{Database, Org, Process, eventually, pluck, tally};

async fn two_organizations() -> (Database, Process, [Org; 2]) {
    let database = Database::empty().await;
    let server = Process::serve(&database, &[("ORGS_CONSOLE", "true"), ("ORGS_LOG", "info")]).await;
    let both = [Org::found(&server.anonymous, "ada").await, Org::found(&server.anonymous, "cy").await];
    (database, server, both)
}

/// Gives the document's id.
async fn damage(database: &Database, collection: &str, filter: Document, fields: Document) -> String {
    let before = database.collection(collection).find_one_and_update(filter, doc! { "$set": fields }).await;
    before.unwrap().unwrap().get_object_id("_id").unwrap().to_hex()
}

#[tokio::test]
async fn a_damaged_document_fails_only_the_requests_that_need_it_and_the_log_names_it() {
    for (collection, filter) in
        [("organizations", doc! { "createdBy": "ada" }), ("memberships", doc! { "userId": "ada" })]
    {
        let (database, server, [hit, other]) = two_organizations().await;
        let id = damage(&database, collection, filter, doc! { "createdAt": "yesterday", "role": 7 }).await;

        let read = async |org: &Org| org.query("organization { members { role } }").await.outcome();
        let pairs = join_all((0..100).map(|_| async { tokio::join!(read(&hit), read(&other)) })).await;
        let (own, others): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        assert_eq!([tally(&own), tally(&others)], [[("INTERNAL_SERVER_ERROR", 100)], [("OK", 100)]], "{collection}");
        assert!(server.log().contains(&format!("the document {id} in {collection} is damaged")), "{}", server.log());
    }
}

#[tokio::test]
async fn a_damaged_malet_or_organization_costs_a_routers_other_entities_nothing() {
    let (database, _server, [hit, other]) = two_organizations().await;
    for (org, malet) in [(&hit, "orphaned"), (&other, "broken"), (&other, "whole")] {
        org.own_malet(malet).await;
    }
    damage(&database, "organizations", doc! { "_id": hit.stored_id() }, doc! { "name": 7 }).await;
    database
        .collection("malets")
        .update_one(doc! { "_id": "broken" }, doc! { "$set": { "ownerType": 7 } })
        .await
        .unwrap();

    let keys = ["orphaned", "broken", "whole"].map(|id| json!({ "__typename": "Malet", "id": id }));
    let query = "query($all: [_Any!]!) { _entities(representations: $all) { ... on Malet { organization { id } } } }";
    let reply = other.execute(query, json!({ "all": keys })).await;
    assert_eq!(
        reply.body["data"]["_entities"],
        json!([{ "organization": null }, null, { "organization": { "id": other.id } }])
    );
    let mut paths = pluck(&reply.body["errors"], "path").as_array().unwrap().clone();
    paths.sort_by_key(|path| path[1].as_u64());
    assert_eq!(paths, [json!(["_entities", 0, "organization"]), json!(["_entities", 1])]);
}

#[tokio::test]
async fn a_member_of_a_damaged_organization_still_has_the_pages_of_their_others() {
    let (database, _server, [hit, other]) = two_organizations().await;
    hit.add("cy", "MEMBER").await;
    damage(&database, "organizations", doc! { "_id": hit.stored_id() }, doc! { "name": 7 }).await;
    let slug = other.read("organization { slug }").await["slug"].take();
    assert_eq!(other.get(&format!("/console/org/{}", slug.as_str().unwrap())).await.status, 200);
}

#[tokio::test]
async fn background_work_passes_over_a_damaged_document() {
    let (database, server, [hit, other]) = two_organizations().await;
    hit.add("bob", "MEMBER").await;
    other.add("di", "MEMBER").await;
    let id = damage(
        &database,
        "memberships",
        doc! { "userId": "bob" },
        doc! { "role": 7, "expiresAt": DateTime::from_millis(1) },
    )
    .await;
    let expired = doc! { "$set": { "expiresAt": DateTime::from_millis(2) } };
    database.collection("memberships").update_one(doc! { "userId": "di" }, expired).await.unwrap();

    eventually("the other is swept", async || database.count("memberships", doc! { "userId": "di" }).await == 0).await;
    assert!(server.log().contains(&id));
}
