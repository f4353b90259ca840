//! An import that is killed, one that runs beside instances or another import, and rows in any order.

use std::{process::Stdio, time::Duration};

use bson::doc;
use futures_util::TryStreamExt;
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};
use serde_json::json;
use tempfile::TempDir;
use tokio::process::Child;

use super::{Export, answers, owned_by_ada};
use crate::support::{App, Database, FaultyMongo, KEY, eventually, orgs_command, pluck, signal};

const STALL: Duration = Duration::from_secs(1);

fn start_import(database: &Database, folder: &TempDir) -> Child {
    let mut command = orgs_command(&["import", "--from", "nestjs", folder.path().to_str().unwrap()]);
    command.envs([
        ("ORGS_MONGODB_URI", &*database.uri),
        ("ORGS_DATABASE", database.handle.name()),
        ("ORGS_ENCRYPTION_KEY", KEY),
    ]);
    command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap()
}

/// Stands for the ten seconds after which a killed import's lease runs out, and in which its last writes land.
async fn wait_out_the_lease(database: &Database) {
    let writes = doc! { "appName": "orgs", "command.$db": database.handle.name(), "active": true };
    eventually("its last commands have ended", async || {
        let found =
            database.named("admin").handle.aggregate([doc! { "$currentOp": {} }, doc! { "$match": &writes }]).await;
        found.unwrap().try_next().await.unwrap().is_none()
    })
    .await;
    database.admin(doc! { "killAllSessions": [] }).await;
    database.collection("leases").delete_many(doc! {}).await.unwrap();
}

async fn answers_after_one_run(export: &Export) -> Vec<serde_json::Value> {
    let app = App::start().await;
    export.import(&app.database).await;
    answers(&app, export).await
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn after_a_kill_at_any_step_each_organization_is_whole_or_unseen_and_a_second_run_ends_the_same() {
    let (mongo, export) = (FaultyMongo::start().await, Export::platform(6));
    let (expected, folder) = (answers_after_one_run(&export).await, export.save());
    let app = App::on(mongo.database.clone(), &["--no-dispatcher"]).await.unwrap();
    // Each run is killed a step further on. From the third, it first deletes what the one before has left.
    for step in [
        "insert arrivals",
        "insert memberships",
        "delete arrivals",
        "insert org_audit_events",
        "insert organizations",
        "commitTransaction",
    ] {
        let stall = mongo.stall(step, STALL).await;
        let mut import = start_import(&mongo.database, &folder);
        stall.is_reached().await;
        import.kill().await.unwrap();
        wait_out_the_lease(&mongo.database).await;
        assert_whole_or_unseen(&app, &export, step).await;
    }
    export.import(&mongo.database).await;
    assert_eq!(answers(&app, &export).await, expected);
    assert_eq!(mongo.database.count("arrivals", doc! {}).await, 0);
    assert_eq!(mongo.database.count("malets", doc! {}).await, 12);
    mongo.database.assert_in_order().await;
}

async fn assert_whole_or_unseen(app: &App, export: &Export, step: &str) {
    let listed = app.user("bob").read("userOrganizationsConnection { totalCount nodes { organizationId } }").await;
    let shown = pluck(&listed["nodes"], "organizationId");
    assert_eq!(listed["totalCount"], shown.as_array().unwrap().len(), "{step}");
    for (n, row) in export.files["organizations"].iter().enumerate() {
        let org = owned_by_ada(app, row["_id"].as_str().unwrap());
        let guest = app.anonymous.as_person("guest", "Guest", &format!("token-{n}@example.com"));
        let on_malet = json!({
            "subject": { "type": "user", "id": "ada" }, "action": { "name": "VIEW_ORDERS" }, "resource": { "type": "malet", "id": format!("malet-{n}") },
        });
        let seen = [
            shown.as_array().unwrap().contains(&row["_id"]),
            org.allows("ada", "DELETE_ORG").await,
            app.service().post("/access/v1/evaluation", &on_malet).await.body["decision"] == true,
            org.query("organization { membersCount }").await.body["data"]["organization"]["membersCount"] == 3,
            org.query("organizationAuditEvents { id }").await.body["data"]["organizationAuditEvents"][3].is_object(),
            guest.read(gql!("invitationPreview(token: $0) { role }", format!("token-{n}"))).await.is_object(),
            guest.read("myInvitations { id }").await[0].is_object(),
        ];
        assert!(seen == [true; 7] || seen == [false; 7], "{} after {step}: {seen:?}", org.id);
        if !seen[0] {
            assert_ne!(guest.accepts(&format!("token-{n}")).await, "OK");
        }
    }
}

#[tokio::test]
async fn the_order_of_the_rows_changes_no_answer() {
    let mut export = Export::platform(6);
    let expected = answers_after_one_run(&export).await;
    for seed in 0..2 {
        export.files.values_mut().for_each(|rows| rows.shuffle(&mut StdRng::seed_from_u64(seed)));
        assert_eq!(answers_after_one_run(&export).await, expected, "seed {seed}");
    }
}

#[tokio::test]
async fn of_two_imports_at_once_only_one_stores_each_organization() {
    let (app, export) = (App::start().await, Export::platform(20));
    let (one, other) = tokio::join!(export.run(&app.database, &[]), export.run(&app.database, &[]));
    let did_it = |(code, printed): &(i32, String)| *code == 0 && printed.contains("20 imported, 0 already there");
    let left_it = |(_, printed): &(i32, String)| {
        printed.contains("0 imported, 20 already there") || printed.contains("another import is running")
    };
    assert!((did_it(&one) && left_it(&other)) || (did_it(&other) && left_it(&one)), "{one:?} {other:?}");
    assert_eq!(app.database.count("memberships", doc! {}).await, 60);
    app.database.assert_in_order().await;
}

#[tokio::test]
async fn a_slug_that_a_user_takes_during_the_import_rejects_only_its_organization() {
    let (mongo, export) = (FaultyMongo::start().await, Export::platform(3));
    let (app, folder) = (App::on(mongo.database.clone(), &["--no-dispatcher"]).await.unwrap(), export.save());
    let stall = mongo.stall("insert arrivals", STALL).await;
    let import = start_import(&mongo.database, &folder);
    stall.is_reached().await;
    signal(&import, "STOP").await;
    app.user("eve").does(r#"createOrganization(input: {name: "Eve's", slug: "shop-1"}) { id }"#).await;
    signal(&import, "CONT").await;

    let printed = String::from_utf8(import.wait_with_output().await.unwrap().stdout).unwrap();
    assert!(
        printed.contains("The slug of it was taken here")
            && printed.contains("2 imported, 0 already there, 1 rejected"),
        "{printed}"
    );
    assert_eq!(mongo.database.mentions("Shop_1").await, []);
    mongo.database.assert_in_order().await;
}
