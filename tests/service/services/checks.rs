//! What AuthZEN's checks mean here.

use bson::doc;
use serde_json::{Value, json};

use super::{custom_role, team};
use crate::support::{
    App, FaultyMongo,
    authzen::{check, malet, within},
    pluck, text,
};

#[tokio::test]
async fn a_personal_malet_gives_its_owner_the_catalogs_permissions_and_an_unregistered_one_gives_nothing() {
    let app = App::start().await;
    let org = app.org("ada").await;
    org.register("stall", "USER", "ada").await;
    // A person whose id is that of an organization does not own its Malets.
    org.own_malet("shop").await;
    let checks = [
        check("ada", "MANAGE_ORDERS", &malet("stall")),
        check("ada", "MANAGE_MALETS", &malet("stall")),
        check("bob", "MANAGE_ORDERS", &malet("stall")),
        check("ada", "MANAGE_ORDERS", &within(&malet("stall"), &org.id)),
        check("ada", "MANAGE_ORDERS", &malet("unregistered")),
        check(&org.id, "MANAGE_ORDERS", &malet("shop")),
    ];
    assert_eq!(org.decides_each(&checks).await, [true, false, false, false, false, false]);
    let catalog = org.service().get("/internal/catalog").await.body;
    let own = orgs_core::Permission::ALL.len();
    let mut defined: Vec<_> =
        pluck(&catalog["permissions"], "name").as_array().unwrap()[own..].iter().map(text).collect();
    defined.sort();
    assert_eq!(org.search("action", &checks[0], 4).await, defined);
}

#[tokio::test]
async fn no_check_and_no_search_reaches_into_another_organization() {
    let app = App::start().await;
    let (own, other) = (app.org("ada").await, app.org("eve").await);
    own.own_malet("shop").await;
    other.own_malet("kiosk").await;
    other.add("bob", "MEMBER").await;
    // The other organization's team lists a Malet that has since become this one's.
    team(&other, &["MANAGE_ORDERS"], &["kiosk"], &["bob"]).await;
    app.database.collection("teams").update_one(doc! {}, doc! { "$push": { "maletIds": "shop" } }).await.unwrap();

    for user in ["eve", "bob"] {
        for resource in
            [own.resource(), malet("shop"), within(&malet("shop"), &other.id), within(&malet("kiosk"), &own.id)]
        {
            let asked = check(user, "MANAGE_ORDERS", &resource);
            assert!(!own.decides(&asked).await, "{asked}");
            assert!(own.search("action", &asked, 100).await.is_empty());
            assert!(!own.search("subject", &asked, 100).await.contains(&user.into()));
        }
        assert_eq!(own.search("resource", &check(user, "MANAGE_ORDERS", &malet("")), 100).await, ["kiosk"]);
        for elsewhere in [&own.id, "", "no such id"] {
            let narrowed = check(user, "MANAGE_ORDERS", &within(&malet("kiosk"), elsewhere));
            assert!(!own.decides(&narrowed).await && own.search("resource", &narrowed, 100).await.is_empty());
        }
    }
}

#[tokio::test]
async fn a_bad_check_is_a_denial_that_says_why_and_fails_no_other() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let mut batch = check("ada", "MANAGE_ORDERS", &org.resource());
    let cases = [
        (json!({ "action": { "name": "MANAGE_ODRERS" } }), Some("UNKNOWN_PERMISSION"), "MANAGE_ODRERS"),
        (json!({ "subject": { "type": "robot", "id": "ada" } }), Some("UNKNOWN_TYPE"), "robot"),
        (json!({ "resource": { "type": "Organization", "id": org.id } }), Some("UNKNOWN_TYPE"), "Organization"),
        (json!({ "resource": null }), None, "null"),
        (json!({ "resource": { "type": "malet" } }), None, "missing field `id`"),
        (json!({ "action": { "name": null } }), None, "null"),
        (json!(7), None, "an object"),
    ];
    batch["evaluations"] = cases.iter().map(|case| case.0.clone()).chain([json!({})]).collect();
    let answers = org.accessed("evaluations", &batch).await["evaluations"].take();
    for (answer, (_, reason, word)) in answers.as_array().unwrap().iter().zip(&cases) {
        let error = &answer["context"]["error"];
        assert_eq!(
            (&answer["decision"], &error["status"], error["reason"].as_str()),
            (&json!(false), &json!(400), *reason)
        );
        assert!(text(&error["message"]).contains(word), "{answer}");
    }
    assert_eq!(answers[cases.len()], json!({ "decision": true }));

    let misspelt = check("ada", "MANAGE_ODRERS", &org.resource());
    for route in ["evaluation", "search/subject", "search/resource"] {
        assert_eq!(org.accessed(route, &misspelt).await["context"], answers[0]["context"]);
    }
    for nobody in ["", "system", " ada", &"a".repeat(256)] {
        assert_eq!(
            org.accessed("evaluation", &check(nobody, "MANAGE_ORDERS", &org.resource())).await,
            json!({ "decision": false })
        );
    }
    let metrics = text(&org.service().get("/metrics").await.body);
    assert!(metrics.contains("orgs_verdicts_total{check=\"authzen\",verdict=\"denied\"} 12\n"), "{metrics}");
}

#[tokio::test]
async fn a_batch_stops_where_its_semantic_says_and_has_its_limits() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let [yes, no] = ["ada", "eve"].map(|user| check(user, "MANAGE_ORDERS", &org.resource()));
    let under = |semantic, checks: [&Value; 3]| json!({ "options": { "evaluations_semantic": semantic }, "evaluations": checks });
    for (batch, expected) in [
        (under("deny_on_first_deny", [&yes, &no, &yes]), json!([true, false])),
        (under("deny_on_first_deny", [&yes, &json!({}), &yes]), json!([true, false])),
        (under("permit_on_first_permit", [&no, &yes, &no]), json!([false, true])),
        (under("permit_on_first_permit", [&no, &no, &no]), json!([false, false, false])),
    ] {
        assert_eq!(pluck(&org.accessed("evaluations", &batch).await["evaluations"], "decision"), expected);
    }
    assert_eq!(org.access("evaluations", &under("guess", [&yes; 3])).await.status, 400);

    assert_eq!(org.decides_each(&vec![yes.clone(); 1000]).await, [true; 1000]);
    assert_eq!(
        org.access("evaluations", &json!({ "evaluations": vec![&yes; 1001] })).await.outcome(),
        "LIMIT_EXCEEDED 1000"
    );
    let padded = json!({ "evaluations": [yes], "context": { "padding": "x".repeat(1024 * 1024) } });
    assert_eq!(org.access("evaluations", &padded).await.status, 413);
}

#[tokio::test]
async fn a_batch_takes_six_queries_however_long_it_is() {
    let app = App::with(&["--no-dispatcher"]).await;
    let mut checks = Vec::new();
    for n in 0..4 {
        let (org, shop, user) = (app.org("ada").await, format!("shop-{n}"), format!("u{n}"));
        org.own_malet(&shop).await;
        org.add(&user, "MEMBER").await;
        team(&org, &["MANAGE_ORDERS"], &[&shop], &[&user]).await;
        org.does(gql!(
            "setMemberCustomRoles(userId: $0, roleIds: [$1]) { id }",
            user,
            custom_role(&org, &["EDIT_BLOGS"]).await
        ))
        .await;
        checks.push(check(&user, "MANAGE_ORDERS", &malet(&shop)));
    }
    checks.extend((4..1000).map(|n| check(&format!("u{n}"), "EDIT_BLOGS", &malet(&format!("shop-{}", n % 700)))));
    for length in [1, 4, 1000] {
        let batch = async {
            let allowed = app.anonymous.decides_each(&checks[..length]).await;
            assert_eq!(allowed, (0..length).map(|n| n < 4).collect::<Vec<_>>());
        };
        assert_eq!(app.database.profile(batch).await.len(), 6, "{length} checks");
    }
}

#[tokio::test]
async fn a_damaged_document_fails_its_own_checks_in_a_batch_and_any_search_that_meets_it() {
    let app = App::start().await;
    let (hit, other) = (app.org("ada").await, app.org("ada").await);
    let damage = doc! { "$set": { "role": 7 } };
    app.database
        .collection("memberships")
        .update_one(doc! { "organizationId": hit.stored_id() }, damage)
        .await
        .unwrap();
    let checks = [&hit, &other].map(|org| check("ada", "MANAGE_ORDERS", &org.resource()));
    let answers = hit.accessed("evaluations", &json!({ "evaluations": checks })).await["evaluations"].take();
    assert_eq!(
        (pluck(&answers, "decision"), &answers[0]["context"]["error"]["status"]),
        (json!([false, true]), &json!(500))
    );
    for route in ["evaluation", "search/resource", "search/action"] {
        assert_eq!(hit.access(route, &checks[0]).await.status, 500, "{route}");
    }
}

#[tokio::test]
async fn an_outage_of_any_read_is_never_a_denial_or_an_empty_list() {
    let mongo = FaultyMongo::start().await;
    let app = App::on(mongo.database.clone(), &["--no-dispatcher"]).await.unwrap();
    let org = app.org("ada").await;
    org.own_malet("shop").await;
    org.add("bob", "MEMBER").await;
    team(&org, &["MANAGE_ORDERS"], &["shop"], &["bob"]).await;
    org.does(gql!(
        r#"setMemberCustomRoles(userId: "bob", roleIds: [$0]) { id }"#,
        custom_role(&org, &["EDIT_BLOGS"]).await
    ))
    .await;
    let mut asked = check("bob", "MANAGE_ORDERS", &malet("shop"));
    asked["evaluations"] = json!([{}, { "action": { "name": "UNHEARD_OF" } }]);
    for collection in ["malets", "organizations", "memberships", "custom_roles", "teams"] {
        mongo.fail(&format!("find {collection}"), doc! { "errorCode": 50 }).await;
        for route in ["evaluation", "evaluations", "search/subject", "search/resource", "search/action"] {
            let reply = org.access(route, &asked).await;
            assert_eq!((reply.status, reply.outcome().as_str()), (503, "UNAVAILABLE"), "{route} without {collection}");
        }
    }
}
