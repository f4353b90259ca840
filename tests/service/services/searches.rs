//! How AuthZEN's searches page, and what a page costs.

use bson::{Document, doc, oid::ObjectId};
use serde_json::{Value, json};

use crate::support::{
    App, Org,
    authzen::{check, malet},
    length, text,
};

fn malets_of(user: &str) -> Value {
    check(user, "MANAGE_ORDERS", &json!({ "type": "malet" }))
}

/// Stores copies of a new organization, in each of which the user has this role and there are so many Malets. Gives their ids.
async fn in_many(app: &App, user: &str, role: &str, orgs: usize, malets_each: usize) -> Vec<String> {
    let model = app.org("founder").await;
    let org = app.database.find("organizations", doc! { "_id": model.stored_id() }).await.remove(0);
    let member = app.database.find("memberships", doc! { "organizationId": model.stored_id() }).await.remove(0);
    let (mut stored, mut ids): ([Vec<Document>; 3], _) = (Default::default(), Vec::new());
    for id in (0..orgs).map(|_| ObjectId::new()) {
        let copy = |original: &Document, fields: Document| original.clone().into_iter().chain(fields).collect();
        stored[0].push(copy(&org, doc! { "_id": id, "slug": id.to_hex(), "orgID": id.to_hex() }));
        let key = format!("{id}:{user}");
        stored[1].push(copy(
            &member,
            doc! { "_id": ObjectId::new(), "organizationId": id, "userId": user, "memberKey": key, "role": role },
        ));
        for name in (0..malets_each).map(|n| format!("{n:05}-{id}")) {
            stored[2].push(doc! { "_id": &name, "ownerType": "ORGANIZATION", "ownerId": id.to_hex(), "organizationId": id, "version": 1_i64 });
            ids.push(name);
        }
    }
    for (collection, documents) in ["organizations", "memberships", "malets"].into_iter().zip(stored) {
        app.database.collection(collection).insert_many(documents).await.unwrap();
    }
    ids
}

fn sorted(mut ids: Vec<String>) -> Vec<String> {
    ids.sort();
    ids
}

#[tokio::test]
async fn a_page_has_a_hundred_results_unless_it_asks_for_up_to_a_thousand() {
    let app = App::start().await;
    let all = in_many(&app, "ada", "ADMIN", 1, 1001).await;
    let page = async |page: Value| {
        let mut search = malets_of("ada");
        search["page"] = page;
        app.anonymous.access("search/resource", &search).await
    };
    for (limit, expected) in [(json!(null), 100), (json!(1000), 1000), (json!(1_u64 << 40), 1000), (json!(0), 0)] {
        let answer = page(json!({ "limit": limit })).await.body;
        let next = page(json!({ "token": answer["page"]["next_token"] })).await.body;
        assert_eq!((length(&answer["results"]), &next["results"][0]), (expected, &malet(&all[expected])), "{limit}");
    }
    for wrong in [
        json!({ "limit": -1 }),
        json!({ "limit": 1.5 }),
        json!({ "limit": "5" }),
        json!({ "token": "made up" }),
        json!(5),
    ] {
        assert_eq!(page(wrong).await.status, 400);
    }
    let mut other = malets_of("bob");
    other["page"] = json!({ "token": page(json!({})).await.body["page"]["next_token"] });
    assert_eq!(app.anonymous.access("search/resource", &other).await.outcome(), "BAD_USER_INPUT page.token");
}

#[tokio::test]
async fn paging_neither_skips_nor_repeats_a_malet_that_changes_hands_and_shows_no_right_that_was_taken_away() {
    let app = App::start().await;
    let (first, second, lost) = (app.org("ada").await, app.org("ada").await, app.org("bob").await);
    lost.add("ada", "ADMIN").await;
    for (org, id) in [(&first, "a"), (&second, "b"), (&first, "c"), (&second, "d"), (&lost, "e"), (&first, "f")] {
        org.own_malet(id).await;
    }
    let (seen, token) = first.search_page("resource", &malets_of("ada"), 2, "").await;
    let give = async |id, to: &Org| {
        first.does(gql!("transferMaletToOrganization(maletId: $0, targetOrgId: $1) { id }", id, to.id)).await
    };
    give("a", &second).await;
    give("d", &first).await;
    first.does(r#"transferMaletToUser(maletId: "f") { id }"#).await;
    lost.does(r#"removeMember(userId: "ada") { id }"#).await;
    let (rest, token) = first.search_page("resource", &malets_of("ada"), 3, &token).await;
    assert_eq!(([seen, rest].concat().concat().as_str(), token.as_str()), ("abcdf", ""));
}

#[tokio::test]
async fn a_user_in_very_many_organizations_gets_every_result_once() {
    let app = App::with(&["--no-dispatcher"]).await;
    let mut all = in_many(&app, "ada", "ADMIN", 150, 2).await;
    in_many(&app, "ada", "VIEWER", 2100, 1).await;
    all.extend(in_many(&app, "ada", "ADMIN", 60, 1).await);
    let kept = app.org_with_id("kept", "ada").await;
    kept.own_malet("moved-in").await;
    kept.register("stall", "USER", "ada").await;
    all.extend(["moved-in", "stall"].map(String::from));

    for limit in [70, 1000] {
        assert_eq!(sorted(kept.search("resource", &malets_of("ada"), limit).await), sorted(all.clone()));
    }
    let orgs = kept.search("resource", &check("ada", "MANAGE_ORDERS", &json!({ "type": "organization" })), 70).await;
    assert_eq!((orgs.len(), orgs[0].as_str(), orgs[1..].is_sorted_by(|a, b| a < b)), (211, "kept", true));
}

#[tokio::test]
async fn organizations_that_a_user_joins_while_paging_hide_no_malet() {
    let app = App::with(&["--no-dispatcher"]).await;
    in_many(&app, "later", "VIEWER", 150, 1).await;
    let all = in_many(&app, "ada", "ADMIN", 1, 3).await;
    let (seen, token) = app.anonymous.search_page("resource", &malets_of("ada"), 1, "").await;
    let as_ada = [
        doc! { "$set": { "userId": "ada", "memberKey": { "$concat": [{ "$toString": "$organizationId" }, ":ada"] } } },
    ];
    app.database.collection("memberships").update_many(doc! { "userId": "later" }, as_ada.to_vec()).await.unwrap();
    let (rest, _) = app.anonymous.search_page("resource", &malets_of("ada"), 100, &token).await;
    assert_eq!([seen, rest].concat(), all);
}

#[tokio::test]
async fn a_page_of_malets_reads_as_much_for_a_user_with_fifty_times_as_many() {
    let app = App::with(&["--no-dispatcher"]).await;
    for (user, orgs, malets_each) in
        [("few", 1, 300), ("many", 1, 15_000), ("spread", 101, 3), ("spread-wide", 1000, 15)]
    {
        in_many(&app, user, "ADMIN", orgs, malets_each).await;
    }
    let keys_read = async |user| {
        let (_, token) = app.anonymous.search_page("resource", &malets_of(user), 100, "").await;
        let second = async {
            assert_eq!(app.anonymous.search_page("resource", &malets_of(user), 100, &token).await.0.len(), 100)
        };
        let profile = app.database.profile(second).await;
        assert!(profile.iter().all(|entry| !entry.contains_key("hasSortStage") && entry.get_str("planSummary").unwrap() != "COLLSCAN"));
        profile.iter().map(|entry| entry.get_i32("keysExamined").unwrap()).sum::<i32>()
    };
    assert_eq!(keys_read("few").await, keys_read("many").await);
    let (spread, wide) = (keys_read("spread").await, keys_read("spread-wide").await);
    assert!(wide <= spread * 5 / 4, "{spread} and {wide}");
}

#[tokio::test]
async fn members_who_seem_to_have_a_grant_and_do_not_are_passed_over() {
    let app = App::with(&["--no-dispatcher"]).await;
    let org = app.org("zoe").await;
    org.own_malet("shop").await;
    let viewers: Vec<_> = (0..25).map(|n| format!("viewer{n:02}")).collect();
    for viewer in &viewers {
        org.add(viewer, "VIEWER").await;
    }
    super::team(&org, &["MANAGE_ORDERS"], &["shop"], &viewers.iter().map(String::as_str).collect::<Vec<_>>()).await;
    let asked = check("", "MANAGE_ORDERS", &malet("shop"));
    let first = org.accessed("search/subject", &json!({ "page": { "limit": 1 }, "subject": asked["subject"], "action": asked["action"], "resource": asked["resource"] })).await;
    assert!(
        length(&first["results"]) == 0 && !text(&first["page"]["next_token"]).is_empty(),
        "a short page is not the last: {first}"
    );
    assert_eq!(org.search("subject", &asked, 1).await, ["zoe"]);
}
