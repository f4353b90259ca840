//! Erasing a person whose account is being deleted.

mod log;
mod owners;

use bson::{Bson, doc};
use orgs_core::{EncryptionKeys, OrgId};
use secrecy::ExposeSecret;
use serde_json::json;

use crate::support::{
    Answer, App, Client, Database, FaultyMongo, HOUR, KEY, Org, Process, Receiver, eventually, length, pluck,
};

/// The collections in which any of these stands, in any case, and in sealed fields too.
async fn traces(database: &Database, needles: &[&str]) -> Vec<String> {
    let (keys, mut texts) = (KEY.parse::<EncryptionKeys>().unwrap(), database.mentions("").await);
    for (collection, field) in [("platform_events", "data"), ("invitations", "token")] {
        for document in database.find(collection, doc! {}).await {
            let sealed = bson::deserialize_from_bson(document.get(field).cloned().unwrap_or(Bson::Null)).unwrap();
            let org = OrgId::from(document.get_object_id("organizationId").unwrap());
            texts.push((collection.into(), keys.open(org, &sealed).unwrap().expose_secret().into()));
        }
    }
    texts.retain(|(_, text)| needles.iter().any(|needle| text.to_lowercase().contains(needle)));
    let mut collections: Vec<_> = texts.into_iter().map(|(collection, _)| collection).collect();
    collections.sort();
    collections.dedup();
    collections
}

/// A port on which nothing listens for the rest of the run, so that alerts wait.
fn closed_port() -> String {
    let socket = Box::leak(Box::new(tokio::net::TcpSocket::new_v4().unwrap()));
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    socket.local_addr().unwrap().to_string()
}

const LEE: [&str; 4] = ["quillon", "lee@example.com", "lee.old@example.com", "lee.work@example.com"];
const BILL: &str = "updateOrganization(input: {settings: {billing: {email: $0, companyName: $1}}}) { id }";

/// Lee as a member, a former member, an invitee, a payer and one who declined, in live organizations and a deleted one.
async fn scatter_lee(instance: &Client, receiver: &Receiver) -> Vec<Org> {
    let mut orgs = Vec::new();
    for owner in ["ada", "ben", "cy", "di"] {
        let org = Org::found(instance, owner).await;
        org.subscribe(receiver, "AUDIT_EVENT, MEMBER_INVITED, ORG_UPDATED").await;
        org.invite("kim@example.com").await;
        orgs.push(org);
    }
    let lee = orgs[0].welcome("lee", "Lee Quillon", "lee@example.com").await;
    orgs[0].set_role("lee", "ADMIN").await;
    lee.does(gql!(BILL, "pay@example.com", "LEE  QUILLON")).await;
    lee.does(r#"sendInvitation(email: "friend@example.com") { id }"#).await;

    let before = orgs[1].as_user("lee");
    assert_eq!(before.accepts(&orgs[1].invite("lee.old@example.com").await).await, "OK");
    before.does(r#"removeMember(userId: "lee") { id }"#).await;
    orgs[1].does(gql!(BILL, "lee@example.com", "Lee Quillon")).await;

    orgs[2].does(gql!("declineInvitation(token: $0)", orgs[2].invite("lee@example.com").await)).await;
    orgs[2].invite("Lee.Work@example.com").await;
    orgs[3].invite("lee@example.com").await;
    orgs[3].does(gql!("deleteOrganization(id: $0) { id }", orgs[3].id)).await;
    orgs
}

async fn assert_gone(database: &Database, orgs: &[Org]) {
    assert_eq!(traces(database, &LEE).await, [""; 0]);
    for org in orgs {
        let staff = org.with("x-user-privileged", "true");
        assert_eq!(staff.read("verifyAuditLog { intact }").await["intact"], true);
        assert!(staff.read("exportAuditLog(format: JSONL) { content }").await.to_string().contains("kim@example.com"));
    }
    for org in &orgs[..3] {
        org.assert_consistent(database).await;
        assert_eq!(org.read("pendingInvitations { email }").await, json!([{ "email": "kim@example.com" }]));
    }
    let billing = orgs[0].read("organization { settings { billing { email companyName } } }").await;
    assert_eq!(billing["settings"]["billing"], json!({ "email": "pay@example.com", "companyName": null }));
}

#[tokio::test]
async fn an_erased_person_is_nowhere_in_the_database_and_everyone_else_still_is() {
    let (receiver, alerts) = (Receiver::answering(Answer::Echo).await, closed_port());
    let app = App::with(&["--alerts-addr", &alerts]).await;
    let orgs = scatter_lee(&app.anonymous, &receiver).await;
    let echoes = doc! { "attemptLog.responseExcerpt": { "$regex": "lee@example.com" } };
    eventually("an endpoint has echoed", async || app.database.count("webhook_deliveries", echoes.clone()).await > 0)
        .await;
    let everywhere = [
        "invitations",
        "member_profiles",
        "memberships",
        "org_audit_events",
        "organizations",
        "platform_events",
        "webhook_deliveries",
    ];
    assert_eq!(traces(&app.database, &LEE).await, everywhere);

    assert_eq!(app.anonymous.erasure("lee").await, "NONE");
    for _ in 0..2 {
        assert_eq!(app.anonymous.erase("lee", &["lee.work@example.com"]).await.status, 202);
        assert!(!orgs[0].allows("lee", "VIEW_ANALYTICS").await);
        app.anonymous.until_erased("lee").await;
        assert_gone(&app.database, &orgs).await;
    }
    assert!(traces(&app.database, &["kim@example.com"]).await.contains(&"platform_events".to_owned()));
    let removal =
        orgs[0].read("organizationAuditEvents(eventType: MEMBER_REMOVED) { actorId targetUserId targetName }").await;
    assert_eq!(removal, json!([{ "actorId": "system", "targetUserId": "lee", "targetName": null }]));
    assert_eq!(app.anonymous.erase("lee", &["no address"]).await.outcome(), "BAD_USER_INPUT emails");
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn an_erasure_that_is_killed_halfway_finishes() {
    let (mongo, receiver, alerts) = (FaultyMongo::start().await, Receiver::start().await, closed_port());
    let flags = ["--no-dispatcher", "--alerts-addr", &alerts];
    let app = App::on(mongo.database.clone(), &flags).await.unwrap();
    let orgs = scatter_lee(&app.anonymous, &receiver).await;
    assert_eq!(app.anonymous.erase("lee", &["lee.work@example.com"]).await.status, 202);

    // The deleted organization's turn comes after others have had theirs.
    let stall = mongo.stall("update org_tombstones", HOUR).await;
    let mut doomed = Process::serve(&mongo.database, &[("ORGS_NO_DISPATCHER", "true")]).await;
    stall.is_reached().await;
    doomed.kill().await;
    assert!(app.database.count("org_audit_events", doc! { "eventType": "PERSON_ERASED" }).await > 0);
    assert!(traces(&app.database, &LEE).await.contains(&"org_audit_events".to_owned()));
    assert_eq!(app.anonymous.erasure("lee").await, "RUNNING");

    let _heir = app.second_instance(&[]).await;
    app.anonymous.until_erased("lee").await;
    assert_gone(&app.database, &orgs).await;
}

#[tokio::test]
async fn a_membership_that_begins_while_the_erasure_runs_ends_with_it() {
    let mongo = FaultyMongo::start().await;
    let app = App::on(mongo.database.clone(), &["--no-dispatcher"]).await.unwrap();
    let org = app.org("ada").await;
    let link = org.link(1).await;
    app.anonymous.erase("lee", &[]).await;

    let stall = mongo.stall("find departures", std::time::Duration::from_secs(3)).await;
    let _worker = app.second_instance(&[]).await;
    stall.is_reached().await;
    assert_eq!(org.as_person("lee", "Lee Quillon", "lee@example.com").accepts(&link).await, "OK");
    app.anonymous.until_erased("lee").await;
    assert_eq!(traces(&app.database, &LEE).await, [""; 0]);
}

#[tokio::test]
async fn a_name_or_an_address_that_is_only_claimed_erases_nothing_elsewhere() {
    let app = App::start().await;
    let (theirs, own) = (app.org("ada").await, app.org("ben").await);
    theirs.does(gql!(BILL, "pay@example.com", "Acme Ltd")).await;
    let eve = own.as_user("eve").with("x-user-name", "Acme Ltd");
    assert_eq!(eve.accepts(&own.invite("pay@example.com").await).await, "OK");

    app.anonymous.erase("eve", &[]).await;
    app.anonymous.until_erased("eve").await;
    let billing = theirs.read("organization { settings { billing { email companyName } } }").await;
    assert_eq!(billing["settings"]["billing"], json!({ "email": "pay@example.com", "companyName": "Acme Ltd" }));
    assert!(app.database.mentions("pay@example.com").await.iter().all(|(_, document)| document.contains(&theirs.id)));
}

#[tokio::test]
async fn deliveries_that_a_fan_out_has_yet_to_make_lack_the_address_too() {
    let (app, receiver) = (App::with(&["--no-dispatcher"]).await, Receiver::start().await);
    let org = app.org("ada").await;
    let webhook = org.subscribe(&receiver, "MEMBER_INVITED").await.0;
    let emails: Vec<_> = (0..250).map(|n| format!("guest{n}@example.com")).collect();
    org.does(gql!("sendInvitations(emails: $0) { errorCode }", emails)).await;
    assert_eq!(app.database.count("webhook_fan_outs", doc! {}).await, 1);

    app.anonymous.erase("lee", &["guest7@example.com"]).await;
    let _worker = app.second_instance(&[]).await;
    app.anonymous.until_erased("lee").await;
    assert_eq!(length(&pluck(&org.deliveries(&webhook).await, "id")), 250);
    assert_eq!(traces(&app.database, &["guest7@"]).await, [""; 0]);
}
