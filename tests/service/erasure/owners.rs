use bson::doc;
use serde_json::json;

use crate::support::{App, Org};

async fn with_two_owners(app: &App, first: &str, second: &str) -> Org {
    let org = app.org(first).await;
    org.add(second, "ADMIN").await;
    org.set_role(second, "OWNER").await;
    org
}

#[tokio::test]
async fn an_only_owner_is_refused_with_the_organizations_and_nothing_changes() {
    let app = App::with(&["--no-dispatcher"]).await;
    let (_shared, alone, also_alone) =
        (with_two_owners(&app, "lee", "ada").await, app.org("lee").await, app.org("lee").await);
    let before = app.database.mentions("").await;
    let refusal = app.anonymous.erase("lee", &["lee@example.com"]).await;
    assert_eq!((refusal.status, refusal.outcome()), (409, "CONFLICT LAST_OWNER".into()));
    assert_eq!(refusal.body["organizationIds"], json!([alone.id, also_alone.id]));
    assert!(before == app.database.mentions("").await, "something changed");

    for org in [alone, also_alone] {
        org.does(gql!("deleteOrganization(id: $0) { id }", org.id)).await;
    }
    assert_eq!(app.anonymous.erase("lee", &[]).await.status, 202);
    let found = r#"createOrganization(input: {name: "Too late"}) { id }"#;
    assert_eq!(app.user("lee").tries(found).await, "CONFLICT ERASURE_RUNNING");
    let _worker = app.second_instance(&[]).await;
    app.anonymous.until_erased("lee").await;
    assert_eq!(app.database.count("memberships", doc! { "userId": "lee" }).await, 0);
}

#[tokio::test]
async fn no_race_leaves_an_organization_ownerless_or_an_erasure_unfinished() {
    let app = App::start().await;
    let second = app.second_instance(&[]).await;
    for round in 0..24 {
        let (lee, ada) = (format!("lee-{round}"), format!("ada-{round}"));
        let org = with_two_owners(&app, &ada, &lee).await.at(&second.anonymous);
        if round % 4 == 0 {
            org.set_role(&lee, "ADMIN").await;
        }
        let rival = async {
            match round % 4 {
                0 => org.tries(gql!("transferOwnership(userId: $0) { id }", lee)).await,
                1 => org.tries(gql!("removeMember(userId: $0) { id }", ada)).await,
                2 => org.as_user(&lee).tries(gql!("suspendMember(userId: $0) { id }", ada)).await,
                _ => org.erase(&ada, &[]).await.outcome(),
            }
        };
        let (erasure, rival) = tokio::join!(app.anonymous.erase(&lee, &[]), rival);
        assert!((erasure.status == 202) != (rival == "OK"), "{round}: {} and {rival}", erasure.body);
        if erasure.status == 202 {
            app.anonymous.until_erased(&lee).await;
        }
        let acting = doc! { "organizationId": org.stored_id(), "role": "OWNER", "suspendedAt": null };
        assert_eq!(app.database.count("memberships", acting).await, 1, "{round}");
    }
}

#[tokio::test]
async fn more_memberships_than_one_commit_ends_all_end_and_ownerships_before_the_answer() {
    let app = App::with(&["--no-dispatcher"]).await;
    let mut last = None;
    for n in 0..110 {
        let org = if n < 55 { with_two_owners(&app, "ada", "lee").await } else { app.org("ada").await };
        if n >= 55 {
            org.add("lee", "ADMIN").await;
        }
        last = Some(org);
    }
    assert_eq!(app.anonymous.erase("lee", &[]).await.status, 202);
    assert_eq!(app.database.count("memberships", doc! { "userId": "lee", "role": "OWNER" }).await, 0);
    let transfer = r#"transferOwnership(userId: "lee") { id }"#;
    assert_eq!(last.unwrap().tries(transfer).await, "CONFLICT ERASURE_RUNNING");
    let _worker = app.second_instance(&[]).await;
    app.anonymous.until_erased("lee").await;
    assert_eq!(app.database.count("memberships", doc! { "userId": "lee" }).await, 0);
}
