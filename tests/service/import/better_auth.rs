//! The rules that only Better Auth's tables have.

use serde_json::json;

use super::{Export, FAR_AHEAD, LONG_AGO, owned_by_ada};
use crate::support::{App, Database};

const ORG: &str = "kQ3vZ8nR2mXw7LpT5yHc9BdF4sJg6AeU";
const MAPPED: [&str; 4] = ["--role", "storeAdmin=ADMIN", "--role", "customer=skip"];

fn tables() -> Export {
    let mut export = Export::from("better-auth");
    export.add("organization", json!({ "id": ORG, "name": "Blue Door", "slug": "blue-door", "metadata": "{\"plan\":\"gold\"}", "created_at": LONG_AGO }));
    for (user, role, about) in [
        ("ada", "owner", json!({ "email_verified": true })),
        ("bob", "member,storeAdmin", json!({ "email_verified": false })),
        ("cy", "admin", json!({ "banned": true })),
        ("dee", "customer, member", json!({ "banned": true, "ban_expires": LONG_AGO })),
        ("eve", "customer", json!({})),
    ] {
        export.add("member", json!({ "id": format!("m-{user}"), "organization_id": ORG, "user_id": user, "role": role, "created_at": LONG_AGO }));
        export.add_with(
            "user",
            json!({ "id": user, "name": user.to_uppercase(), "email": format!("{user}@example.com") }),
            about,
        );
    }
    let invitation = json!({
        "id": "17", "organization_id": ORG, "email": "fay@example.com", "role": "admin", "status": "pending", "inviter_id": "ada", "expires_at": FAR_AHEAD,
    });
    export.add("invitation", invitation);
    export
}

#[tokio::test]
async fn roles_that_are_not_mapped_stop_the_run_with_their_counts() {
    let database = Database::fresh().await;
    let (code, printed) = tables().run(&database, &[]).await;
    assert!(
        code != 0 && printed.contains("customer: 2 row(s)") && printed.contains("storeAdmin: 1 row(s)"),
        "{printed}"
    );
    assert_eq!(database.mentions("").await, []);
}

#[tokio::test]
async fn the_highest_role_wins_a_ban_suspends_and_only_the_invited_address_can_accept() {
    let app = App::start().await;
    let (code, printed) = tables().run(&app.database, &MAPPED).await;
    assert_eq!(code, 0, "{printed}");
    let org = owned_by_ada(&app, ORG);
    let mut found =
        org.read("organization { visibility metadata members { userId role name email suspendedAt } }").await;
    assert_eq!((&found["visibility"], &found["metadata"]), (&json!("PRIVATE"), &json!({ "plan": "gold" })));
    let members = found["members"].as_array_mut().unwrap();
    members.sort_by_key(|member| member["userId"].to_string());
    let rows: Vec<_> = members
        .iter()
        .map(|one| json!([one["name"], one["role"], one["email"], one["suspendedAt"].is_string()]))
        .collect();
    let expected = json!([
        ["ADA", "OWNER", "ada@example.com", false],
        ["BOB", "ADMIN", null, false],
        ["CY", "ADMIN", null, true],
        ["DEE", "MEMBER", null, false]
    ]);
    assert_eq!(json!(rows), expected);

    for guesser in [app.user("mal"), app.anonymous.as_person("mal", "Mal", "mal@example.com")] {
        assert_ne!(guesser.accepts("17").await, "OK");
        assert_ne!(guesser.tries(r#"declineInvitation(token: "17")"#).await, "OK");
    }
    assert_eq!(app.anonymous.as_person("fay", "Fay", "fay@example.com").accepts("17").await, "OK");
    app.database.assert_in_order().await;
}
