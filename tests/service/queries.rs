//! What MongoDB is asked, as its own profiler sees it.

use serde_json::json;

use crate::support::{
    Answer, App, MailServer, Receiver,
    fixture::{AppWithPeers, Fixture},
    length,
    operations::OPERATIONS,
    text,
};

async fn commands(app: &App, work: impl Future<Output = ()>) -> usize {
    app.database.profile(work).await.len()
}

#[tokio::test]
async fn entities_and_memberships_take_a_fixed_number_of_commands() {
    let app = App::with(&["--no-dispatcher"]).await;
    let mut malets = Vec::new();
    for n in 0..25 {
        let org = app.org("ada").await;
        for id in (0..4).map(|m| format!("m{n}-{m}")) {
            org.own_malet(&id).await;
            malets.push(json!({ "__typename": "Malet", "id": id, "orgId": org.id }));
        }
    }
    let ada = app.user("ada");
    let entities = async {
        let document = "query($all: [_Any!]!) { _entities(representations: $all) { ... on Malet { organization { name viewerMembership { role } } } } }";
        assert_eq!(length(&ada.execute(document, json!({ "all": malets })).await.value()), 100);
    };
    assert_eq!(commands(&app, entities).await, 3);
    let memberships =
        async { assert_eq!(length(&ada.read("userOrganizations { permissions organization { name } }").await), 25) };
    assert_eq!(commands(&app, memberships).await, 2);
}

#[tokio::test]
async fn authorizing_takes_as_many_reads_with_twenty_roles_and_teams_as_with_one() {
    let app = App::with(&["--no-dispatcher"]).await;
    let org = app.org("ada").await;
    org.add("bob", "MEMBER").await;
    org.own_malet("shop").await;
    let authorize =
        async || assert_eq!(org.authorize("bob", Some("VIEW_ANALYTICS"), Some("shop")).await["allowed"], true);
    assert_eq!(commands(&app, authorize()).await, 3);

    let mut roles = Vec::new();
    for n in 1..=20 {
        roles.push(text(&org.does(gql!(r#"createCustomRole(input: {name: "R#0", permissions: [EDIT_BLOGS]}) { id }"#, n)).await["id"]));
        let team = org.does(gql!(r#"createTeam(input: {name: "T#0", maletIds: ["shop"]}) { id }"#, n)).await;
        org.does(gql!(r#"addTeamMember(teamId: $0, userId: "bob") { id } setMemberCustomRoles(userId: "bob", roleIds: $1) { id }"#, team["id"], roles)).await;
        if n == 1 || n == 20 {
            assert_eq!(commands(&app, authorize()).await, 6);
        }
    }
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn no_operation_and_no_background_job_scans_a_collection() {
    let world = AppWithPeers::start().await;
    let app = &world.app;
    let work = async {
        for operation in OPERATIONS {
            let fixture = world.fixture().await;
            for client in [app.staff(), crate::support::Client::clone(&fixture.org)] {
                operation.run(&client, &fixture.values).await;
            }
        }
        let (Fixture { org, scim, values, .. }, gone) = (world.fixture().await, app.org("ada").await);
        let (lee, group) = (scim.hire("lee@example.com").await, &values["group"]);
        org.map_group(group, "role: VIEWER").await;
        for filter in
            [r#"userName eq "a""#, r#"externalId eq "a""#, r#"emails[type eq "work"].value eq "a""#, "active pr"]
        {
            scim.find("/Users", filter).await;
        }
        scim.move_member("add", &lee, group).await;
        assert_eq!(scim.find("/Groups", &format!("id eq {group:?} and members eq {lee:?}")).await.len(), 1);
        scim.move_member("remove", &lee, group).await;
        assert_eq!(org.get(&format!("/console/org/{}/directory", values["slug"])).await.status, 200);
        org.does("updateOrganization(input: {visibility: PRIVATE, category: \"tour\"}) { id }").await;
        org.read(r#"organizations { totalCount } tours: organizations(filter: {category: "tour"}) { totalCount }"#)
            .await;
        org.read(r#"auditLog(filter: {since: "2020-01-01T00:00:00Z", eventTypes: [ORG_CREATED, ORG_UPDATED]}) { totalCount }"#).await;
        org.welcome("lee", "Lee Park", "lee@example.com").await;
        org.read(r#"organization { a: searchMembers(search: "le") { totalCount } b: searchMembers(search: "park l") { totalCount } }"#).await;
        gone.invite("lee@example.com").await;
        let rename = app.service().request(reqwest::Method::PUT, "/internal/users/lee").json(&json!({ "name": "Lee" }));
        assert_eq!((rename.send().await.unwrap().status().as_u16(), org.erase("lee", &[]).await.status), (204, 202));
        gone.does(gql!("deleteOrganization(id: $0) { id }", gone.id)).await;

        let (mail, gone_endpoint) = (MailServer::start().await, Receiver::answering(Answer::Status(410)).await);
        let mut worker = app.second_instance(&mail.flags()).await;
        let mailing = org.at(&worker.anonymous);
        mailing
            .with("x-user-email", "own@example.com")
            .does(r#"sendInvitation(email: "kim@example.com") { id }"#)
            .await;
        mailing.subscribe(&gone_endpoint, "ORDER_CREATED").await;
        mailing.publish_order().await;
        crate::support::eventually("both mails have come", async || mail.all_from(app).await.len() == 2).await;
        assert_eq!(mailing.get("/auth/verify").await.status, 200);
        app.pass(crate::support::MINUTE);
        crate::support::eventually("it is purged", async || {
            app.database.count("org_tombstones", bson::doc! { "purged": false }).await == 0
        })
        .await;
        worker.anonymous.until_erased("lee").await;
        worker.service().get("/metrics").await;
        worker.server.stop().await;
    };
    let profile = app.database.profile(work).await;
    let plan = |entry: &bson::Document| entry.get_str("planSummary").unwrap_or_default().to_owned();
    // A change stream reads the oplog from where it last was.
    let scans =
        profile.iter().filter(|entry| plan(entry) == "COLLSCAN" && !entry.to_string().contains("$changeStream"));
    assert_eq!(scans.map(ToString::to_string).collect::<Vec<_>>(), Vec::<String>::new());
    assert!(
        profile.iter().any(|entry| plan(entry).starts_with("DISTINCT_SCAN")),
        "finding the lanes must skip along the index"
    );
    let sorts = profile
        .iter()
        .filter(|entry| entry.get_bool("hasSortStage").unwrap_or(false) && !entry.to_string().contains("$or"));
    assert_eq!(sorts.map(ToString::to_string).collect::<Vec<_>>(), Vec::<String>::new());
}

#[tokio::test]
async fn a_search_by_several_words_reads_only_those_who_have_the_rarest() {
    let app = App::with(&["--no-dispatcher"]).await;
    let org = app.org("ada").await;
    for (n, family) in ["Ng", "Abara", "Brandt", "Castillo", "Dubois"].into_iter().enumerate() {
        org.welcome(&format!("u{n}"), &format!("Alexandra {family}"), &format!("u{n}@example.com")).await;
    }
    let search = async {
        let found = org.read(r#"organization { searchMembers(search: "alexandra ng") { nodes { userId } } }"#).await;
        assert_eq!(found["searchMembers"]["nodes"], json!([{ "userId": "u0" }]));
    };
    let profile = app.database.profile(search).await;
    let of_profiles = profile.iter().filter(|entry| entry.get_str("ns").unwrap().ends_with("member_profiles"));
    assert_eq!(of_profiles.map(|entry| entry.get_i32("docsExamined").unwrap()).sum::<i32>(), 1);
}
