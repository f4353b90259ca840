//! What is rejected, what is skipped, and what stops the run.

use bson::doc;
use serde_json::json;

use super::{Export, FAR_AHEAD, LONG_AGO, owned_by_ada};
use crate::support::{App, Database, MINUTE, Release, eventually, text};

/// The lines of the report, and the counts.
fn verdicts(printed: &str) -> Vec<&str> {
    printed
        .lines()
        .filter(|line| {
            line.contains(".jsonl:") || line.starts_with("Organizations: ") || line.starts_with("Brought in")
        })
        .collect()
}

#[track_caller]
fn assert_reported(printed: &str, file: &str, verdict: &str, org: &str, cause: &str) {
    let is_it = |line: &str| {
        let rest = line.strip_prefix(file).and_then(|rest| rest.strip_prefix(".jsonl:")).unwrap_or_default();
        rest.starts_with(|c: char| c.is_ascii_digit())
            && rest.contains(&format!(" {verdict}: organization \"{org}\": "))
            && rest.contains(cause)
    };
    assert!(printed.lines().any(is_it), "{file} has no {verdict} for {org} that says {cause:?}:\n{printed}");
}

fn with_each_fault() -> Export {
    let (mut export, none) = (Export::from("nestjs"), || json!({}));
    for id in [
        "sound",
        "odd-role",
        "twice",
        "reserved",
        "bad-date",
        "one-malet",
        "same-malet",
        "taken-malet",
        "one-token",
        "same-token",
    ] {
        export.shop(id, none());
    }
    for id in ["000000000000000000000000", "65E0A1000000000000000000", "a/b"] {
        export.shop(id, json!({ "slug": format!("at-{}", id.len() + id.matches('0').count()) }));
    }
    export.organization("ownerless", none());
    export.member("ownerless", "ada", "OWNER", json!({ "suspendedAt": LONG_AGO }));
    export.member("odd-role", "bob", "SUPERUSER", none());
    export.member("twice", "ada", "VIEWER", none());
    export.member("reserved", "system", "MEMBER", none());
    export.event("bad-date", "ORG_UPDATED", json!({ "createdAt": "3/4/2024" }));
    for (id, slug) in
        [("one-slug", "shared"), ("same-slug", "Shared"), ("taken-slug", "taken"), ("unsafe-slug", "a/../b")]
    {
        export.shop(id, json!({ "slug": slug }));
    }
    for (id, malet) in [("one-malet", "shared"), ("same-malet", "shared"), ("taken-malet", "taken")] {
        export.add("malets", json!({ "_id": malet, "ownerType": "ORGANIZATION", "ownerId": id }));
    }
    export.invitation("one-token", "shared", none());
    export.invitation("same-token", "shared", none());
    export.shop("lost-malets", json!({ "maletsCount": 2 }));
    export
}

#[tokio::test]
async fn each_fault_rejects_its_organization_alone_and_a_dry_run_says_the_same() {
    let (app, export) = (App::with(&["--no-dispatcher"]).await, with_each_fault());
    let here = app.user("zoe").does(r#"createOrganization(input: {name: "Taken", slug: "taken"}) { id }"#).await;
    owned_by_ada(&app, &text(&here["id"])).own_malet("taken").await;

    let before = app.database.mentions("organizationId").await;
    let (dry_code, rehearsed) = export.run(&app.database, &["--dry-run"]).await;
    assert!(before == app.database.mentions("organizationId").await, "the dry run has written");
    assert_eq!(app.database.count("organizations", doc! {}).await, 1);

    let (code, printed) = export.run(&app.database, &[]).await;
    assert_eq!((code, dry_code, verdicts(&printed)), (1, 1, verdicts(&rehearsed)));
    let rejected = [
        ("organizations", "ownerless", "no OWNER who can act"),
        ("memberships", "odd-role", "role is \"SUPERUSER\", which is unknown"),
        ("memberships", "twice", "a member twice"),
        ("memberships", "reserved", "system"),
        ("org_audit_events", "bad-date", "createdAt is \"3/4/2024\""),
        ("organizations", "one-slug", "is also that of the row at organizations.jsonl:"),
        ("organizations", "same-slug", "is also that of the row at organizations.jsonl:"),
        ("organizations", "taken-slug", "is taken here"),
        ("organizations", "unsafe-slug", "not safe in a URL"),
        ("malets", "one-malet", "is also that of the row at malets.jsonl:2"),
        ("malets", "same-malet", "is also that of the row at malets.jsonl:1"),
        ("malets", "taken-malet", "is taken here"),
        ("invitations", "one-token", "is also that of"),
        ("invitations", "same-token", "is also that of"),
        ("organizations", "lost-malets", "maletsCount is 2"),
        ("organizations", "000000000000000000000000", "all zeros"),
        ("organizations", "65E0A1000000000000000000", "capitals"),
        ("organizations", "a/b", "1 to 40 characters"),
    ];
    for (file, org, cause) in rejected {
        assert_reported(&printed, file, "rejected", org, cause);
        assert_eq!(app.database.mentions(&format!("\"{org}\"")).await, [], "{org} has left something");
    }
    assert!(printed.contains(&format!("1 imported, 0 already there, {} rejected", rejected.len())), "{printed}");
    assert!(owned_by_ada(&app, "sound").allows("ada", "DELETE_ORG").await);
    app.database.assert_in_order().await;
}

#[tokio::test]
async fn what_does_not_fit_is_reported_and_the_rest_goes_in() {
    let (app, mut export) = (App::start().await, Export::from("nestjs"));
    export.shop("cafe", json!({ "name": "X", "slug": "Admin_1", "__v": 0, "plan": "gold", "settings": { "billing": { "email": "n/a", "vat": 1 } } }));
    export.member("cafe", "ada", "OWNER", json!({}));
    export.member("gone", "ada", "OWNER", json!({}));
    export.member("cafe", "bob", "MEMBER", json!({ "verticalRole": "ASTRONAUT", "expiresAt": FAR_AHEAD }));
    export.webhook("cafe", "ftp://hooks.example.com/");
    export.invitation("cafe", "for-an-owner", json!({ "role": "OWNER" }));
    export.invitation("cafe", "from-a-member", json!({ "invitedBy": "bob" }));
    export.invitation("cafe", "from-a-leaver", json!({ "invitedBy": "cy" }));

    let printed = export.import(&app.database).await;
    for (file, verdict, org, cause) in [
        ("organizations", "skipped", "cafe", "The billing address is left out"),
        ("memberships", "skipped", "cafe", "repeats another"),
        ("memberships", "skipped", "gone", "not in the files"),
        ("memberships", "skipped", "cafe", "ASTRONAUT"),
        ("webhook_subscriptions", "skipped", "cafe", "The webhook is left out"),
        ("invitations", "changed", "cafe", "Nobody joins as an OWNER"),
        ("invitations", "changed", "cafe", "Its sender is not"),
    ] {
        assert_reported(&printed, file, verdict, org, cause);
    }
    assert!(
        printed.contains("organizations.jsonl: these fields are not used: __v, plan, settings.billing.vat\n"),
        "{printed}"
    );
    assert!(printed.contains("5 skipped, 3 changed"), "{printed}");

    let found = app.user("ada").read(r#"organizationBySlug(slug: "Admin_1") { id name membersCount }"#).await;
    assert_eq!(found, json!({ "id": "cafe", "name": "X", "membersCount": 2 }));
    for token in ["for-an-owner", "from-a-member", "from-a-leaver"] {
        assert_eq!(
            app.anonymous.read(gql!("invitationPreview(token: $0) { status }", token)).await["status"],
            "REVOKED"
        );
        assert_ne!(app.user("eve").accepts(token).await, "OK");
    }
}

#[tokio::test]
async fn a_row_that_belongs_to_nobody_stops_the_run_before_it_writes() {
    for (row, cause) in [
        (json!("{\"organizationId\": \"Shop_1\", oops}"), "JSON"),
        (json!({ "userId": "eve" }), "has no organizationId"),
    ] {
        let (database, mut export) = (Database::fresh().await, Export::platform(2));
        export.add("memberships", row);
        let (code, printed) = export.run(&database, &[]).await;
        assert!(
            code != 0 && printed.contains("memberships.jsonl:7: unreadable") && printed.contains(cause),
            "{printed}"
        );
        assert_eq!(database.mentions("").await, []);
    }
}

#[tokio::test]
async fn an_id_that_is_here_or_was_deleted_here_is_left_as_it_is() {
    let (app, mut export) = (App::start().await, Export::from("nestjs"));
    for id in ["changed", "deleted"] {
        export.shop(id, json!({}));
        export.member(id, "bob", "ADMIN", json!({}));
    }
    export.import(&app.database).await;
    owned_by_ada(&app, "changed").does(r#"removeMember(userId: "bob") { id }"#).await;
    app.user("ada").does(r#"deleteOrganization(id: "deleted") { id }"#).await;
    app.pass(MINUTE);
    eventually("it is purged", async || app.database.count("org_tombstones", doc! { "purged": true }).await == 1).await;

    export.shop("new", json!({}));
    assert!(export.import(&app.database).await.contains("1 imported, 2 already there, 0 rejected"));
    assert_eq!(app.user("bob").read("userOrganizations { organizationId }").await, json!([]));
    assert_eq!(app.database.count("organizations", doc! {}).await, 2);
}

#[tokio::test]
async fn another_services_database_is_refused_and_so_is_one_that_old_instances_may_serve() {
    let (export, foreign, old) = (Export::platform(2), Database::fresh().await, Database::fresh().await);
    foreign.collection("organizations").insert_one(doc! { "name": "Theirs" }).await.unwrap();
    Release::first().load(&old).await;
    for (database, cause) in [(&foreign, "ORGS_DATABASE"), (&old, "--old-instances-are-gone")] {
        let before = database.mentions("").await;
        for flags in [&[][..], &["--dry-run"]] {
            let (code, printed) = export.run(database, flags).await;
            assert!(code != 0 && printed.contains(cause), "{printed}");
        }
        assert!(before == database.mentions("").await, "something was written");
    }
    let (code, printed) = export.run(&old, &["--old-instances-are-gone"]).await;
    assert!(code == 0 && printed.contains("2 imported"), "{printed}");
}
