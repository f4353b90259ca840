use serde_json::json;

use crate::support::{
    DAY, eventually,
    fixture::{AppWithPeers, Fixture},
    operations::OPERATIONS,
};

const IDS: [&str; 18] = [
    "deleted",
    "address",
    "suspended",
    "org",
    "user",
    "membership",
    "invitation",
    "link",
    "key",
    "role",
    "team",
    "group",
    "malet",
    "host",
    "claim",
    "webhook",
    "delivery",
    "event",
];

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn no_id_of_one_organization_works_in_any_operation_on_another() {
    check_ids_stay_apart(&AppWithPeers::start().await).await;
}

/// Between two organizations that were made here, and both ways between one of those and one that has moved in.
pub async fn check_ids_stay_apart(world: &AppWithPeers) {
    let (one, other, moved_in) = (world.fixture().await, world.fixture().await, world.moved_in_fixture().await);
    for (ours, theirs) in [(&one, &other), (&one, &moved_in), (&moved_in, &one)] {
        try_their_ids(world, ours, theirs).await;
    }
}

async fn try_their_ids(world: &AppWithPeers, ours: &Fixture, theirs: &Fixture) {
    theirs.org.does("updateOrganization(input: {visibility: PRIVATE}) { id }").await;
    let our_key = ours.org.as_user(&ours.values["key"]);
    let (before, mut tried) = (world.app.database.mentions("").await, 0);

    for operation in OPERATIONS {
        for id in IDS.into_iter().filter(|id| operation.text.contains(&format!("<{id}>"))) {
            let mut values = ours.values.clone();
            values.insert(id, theirs.values[id].clone());
            for (who, client) in [("the owner", &*ours.org), ("a key", &our_key)] {
                let reply = operation.run(client, &values).await;
                let case = format!("{} by {who} with their {id}: {}", operation.name, reply.body);
                assert!(operation.subject_in(&reply).is_none(), "{case}");
                assert!(!reply.body["data"].to_string().contains(&theirs.marker), "{case}");
            }
            tried += 1;
        }
    }
    assert!(tried > 100, "only {tried} cases ran");
    assert!(before == world.app.database.mentions("").await, "something changed");
}

#[tokio::test]
async fn a_purged_organization_leaves_only_its_tombstone_and_audit_log() {
    let world = AppWithPeers::start().await;
    let (app, kept, gone) = (&world.app, world.fixture().await, world.fixture().await);
    let event = json!({ "id": "order-1", "type": "ORDER_CREATED", "organizationId": gone.org.id, "data": {} });
    app.service().post("/internal/events", &event).await;
    gone.org.does(gql!("switchOrganization(orgId: $0) { lastMaletId }", gone.org.id)).await;
    gone.org.does(gql!("removeMember(userId: $0) { id }", gone.values["user"])).await;
    gone.org.does(gql!("transferMaletToUser(maletId: $0) { id }", gone.values["malet"])).await;
    gone.org.does(gql!("deleteOrganization(id: $0) { id }", gone.org.id)).await;

    for operation in OPERATIONS.iter().filter(|row| {
        ["<org>", "<token>", "<invitation>", "<team>", "<membership>", "<host>"].iter().any(|id| row.text.contains(id))
    }) {
        for client in [&*gone.org, &gone.org.as_user(&gone.values["key"])] {
            let reply = operation.run(client, &gone.values).await;
            assert!(operation.subject_in(&reply).is_none(), "{} still works: {}", operation.name, reply.body);
        }
    }

    let members_kept = kept.org.read("organization { members { id } }").await;
    app.pass(30 * DAY);
    let alerts = crate::support::Nest::start().await;
    let _janitor = app.second_instance(&["--alerts-addr", &alerts.address]).await;
    eventually("all else is gone", async || {
        let mut left: Vec<_> =
            app.database.mentions(&gone.org.id).await.into_iter().map(|(collection, _)| collection).collect();
        left.dedup();
        left == ["org_audit_events", "org_tombstones"]
    })
    .await;
    assert_eq!(kept.org.read("organization { members { id } }").await, members_kept);
    let told =
        alerts.received("organization_deleted").iter().filter(|one| one.to_string().contains(&gone.org.id)).count();
    assert_eq!(told, 1);
}
