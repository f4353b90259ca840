use std::time::Duration;

use bson::doc;
use tokio::time::sleep;

use super::{FLAGS, delete, restore};
use crate::support::{App, DAY, FaultyMongo, Org, eventually};

async fn deleted_with_members(app: &App, owner: &str) -> Org {
    let org = app.org(owner).await;
    org.does(r#"a: addMember(userId: "bob") { id } createTeam(input: {name: "Bar"}) { id }"#).await;
    delete(&org).await;
    org
}

/// The janitor's clock is past the end of the window, and the owner's instance's is not.
#[tokio::test]
async fn a_restore_and_the_purge_never_both_happen_even_in_part() {
    let app = App::with(&["--no-dispatcher", "--restore-window", "1d"]).await;
    let mut outcomes = Vec::new();
    for round in 0..4 {
        let mut orgs = Vec::new();
        for _ in 0..6 {
            orgs.push(deleted_with_members(&app, "ada").await);
        }
        let restored_first = restore(&orgs[0], &orgs[0]).await;
        let mut janitor = App::at(app.now() + DAY, app.database.clone(), &[]).await.unwrap();
        let racing = (0..).zip(&orgs[1..5]).map(async |(n, org)| {
            sleep(Duration::from_millis(n * 15 * round)).await;
            restore(org, org).await
        });
        let raced = futures_util::future::join_all(racing).await;
        let unfinished = doc! { "$or": [{ "purged": false }, { "isRestorable": true }] };
        eventually("the purge is done", async || app.database.count("org_tombstones", unfinished.clone()).await == 0)
            .await;
        janitor.server.stop().await;

        let all = [vec![restored_first], raced, vec![restore(&orgs[5], &orgs[5]).await]].concat();
        for (org, outcome) in orgs.iter().zip(&all) {
            let count =
                async |collection| app.database.count(collection, doc! { "organizationId": org.stored_id() }).await;
            let left = (outcome.as_str(), count("memberships").await, count("teams").await);
            assert!([("OK", 2, 1), ("NOT_FOUND", 0, 0)].contains(&left), "{left:?}");
        }
        outcomes.push(all);
    }
    assert!(outcomes.iter().all(|all| all[0] == "OK" && all[5] == "NOT_FOUND"));
    app.database.assert_in_order().await;
}

#[tokio::test]
async fn a_restore_and_an_erasure_leave_no_organization_ownerless_and_bring_nobody_back() {
    let app = App::with(&FLAGS).await;
    let second = app.second_instance(&FLAGS).await;
    for round in 0..12 {
        let (owner, member) = (format!("owner-{round}"), format!("member-{round}"));
        let org = app.org(&owner).await;
        org.add(&member, "ADMIN").await;
        delete(&org).await;
        let (erased, by) = (
            if round % 3 == 0 { &member } else { &owner },
            if round % 2 == 0 { second.staff() } else { second.user(&owner) },
        );
        let erasure = async {
            sleep(Duration::from_millis(round * 3)).await;
            app.anonymous.erase(erased, &[]).await.status
        };
        let (restored, status) = tokio::join!(restore(&by, &org), erasure);
        if *erased == member {
            assert_eq!((restored.as_str(), status), ("OK", 202));
        } else {
            assert!((restored == "OK") != (status == 202), "{round}: {restored} and {status}");
        }
        if status == 202 {
            app.anonymous.until_erased(erased).await;
            assert_eq!(app.database.count("memberships", doc! { "userId": erased }).await, 0);
        }
        if restored == "OK" {
            app.assert_consistent(&org).await;
        }
    }
    app.database.assert_in_order().await;
}

#[tokio::test]
async fn an_erasure_is_refused_if_a_restore_makes_the_user_a_last_owner_between_its_reads() {
    let (mongo, flags) = (FaultyMongo::start().await, ["--no-dispatcher", "--restore-window", "30d"]);
    let app = App::on(mongo.database.clone(), &flags).await.unwrap();
    let second = app.second_instance(&flags).await;
    for (owner, read) in [("ada", "find user_contexts"), ("eve", "find deleted_organizations")] {
        let org = app.org(owner).await;
        delete(&org).await;
        let stall = mongo.stall(read, Duration::from_secs(3)).await;
        let restoring = async {
            stall.is_reached().await;
            restore(&second.user(owner), &org).await
        };
        let (restored, erasure) = tokio::join!(restoring, app.anonymous.erase(owner, &[]));
        assert_eq!((restored.as_str(), erasure.status), ("OK", 409), "{read}");
        assert_eq!(app.anonymous.erasure(owner).await, "NONE");
    }
}

#[tokio::test]
async fn of_two_restores_and_a_new_owner_of_the_slug_exactly_one_wins() {
    let app = App::with(&FLAGS).await;
    let second = app.second_instance(&FLAGS).await;
    for round in 0..10 {
        let org = app.org("ada").await;
        let slug = org.read("organization { slug }").await["slug"].take();
        delete(&org).await;
        let (rival, staff) = (second.user("bob"), second.staff());
        let founding = async {
            sleep(Duration::from_millis(round * 3)).await;
            rival.tries(gql!("createOrganization(input: {name: $0, slug: $0}) { id }", slug)).await
        };
        let outcomes: [_; 3] = tokio::join!(restore(&org, &org), restore(&staff, &org), founding).into();
        assert_eq!(outcomes.iter().filter(|outcome| *outcome == "OK").count(), 1, "{outcomes:?}");
        assert!(
            outcomes.iter().all(|one| ["OK", "NOT_FOUND", "CONFLICT SLUG_TAKEN"].contains(&one.as_str())),
            "{outcomes:?}"
        );
        assert_eq!(app.database.count("organizations", doc! { "slug": slug.as_str() }).await, 1);
    }
    app.database.assert_in_order().await;
}
