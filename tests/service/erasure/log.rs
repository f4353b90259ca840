//! An erased log still verifies, and nothing else passes for an erasure.

use bson::{Document, doc};
use serde_json::{Value, json};

use super::BILL;
use crate::support::{App, Org, Release, pluck, text, verify_as_the_manual_does, verify_offline};

async fn erase(app: &App, user: &str, emails: &[&str]) {
    assert_eq!(app.anonymous.erase(user, emails).await.status, 202);
    app.anonymous.until_erased(user).await;
}

async fn export(org: &Org) -> String {
    text(&org.read("exportAuditLog(format: JSONL) { content }").await["content"])
}

/// Where the chain first fails, on which the service, `orgs audit verify` and the manual's verifier must agree.
async fn first_break(org: &Org) -> Value {
    let (online, file) = (org.read("verifyAuditLog { firstBrokenSequence headHash }").await, export(org).await);
    let (head, sequence) = (text(&online["headHash"]), online["firstBrokenSequence"].clone());
    for offline in [verify_offline(file.as_bytes(), Some(&head)).await, verify_as_the_manual_does(&file, &head).await] {
        let expected = format!("event {sequence}");
        assert!(
            offline.as_ref().map_or_else(|error| error.contains(&expected), |()| sequence.is_null()),
            "{offline:?} {online}"
        );
    }
    sequence
}

/// Its events are the founding, 2 and 3 for Lee, 4 for billing, and 5 for Kim.
async fn logged(app: &App) -> Org {
    let org = app.org("ada").await;
    org.welcome("lee", "Lee Quillon", "lee@example.com").await;
    org.does(gql!(BILL, "kim@example.com", "Lee Quillon")).await;
    org.invite("kim@example.com").await;
    org
}

#[tokio::test]
async fn an_erased_event_keeps_its_place_and_hash_even_through_a_second_erasure() {
    let app = App::start().await;
    let org = logged(&app).await;
    let lines = async || export(&org).await.lines().map(str::to_owned).collect::<Vec<_>>();
    let hashes = |lines: &[String]| {
        pluck(&lines.iter().map(|line| serde_json::from_str::<Value>(line).unwrap()).collect(), "hash")
    };
    let before = lines().await;

    erase(&app, "lee", &[]).await;
    let after = lines().await;
    assert_eq!((hashes(&after[..5]), first_break(&org).await), (hashes(&before), Value::Null));
    assert_eq!([0, 1, 2, 3, 4].map(|line| before[line] == after[line]), [true, false, true, false, true]);
    assert!(
        after[1].contains(r#""metadata":{"email":null,"role":"MEMBER"}"#)
            && after[1].contains(r#""erasedBy":7,"hash""#)
    );

    erase(&app, "kim", &["kim@example.com"]).await;
    assert_eq!((hashes(&lines().await[..5]), first_break(&org).await), (hashes(&before), Value::Null));
    assert!(!export(&org).await.contains("example.com"));
}

#[tokio::test]
async fn a_forged_erasure_is_a_break() {
    let app = App::start().await;
    let forgeries: [(i64, Document); 6] = [
        (5, doc! { "$set": { "metadata": r#"{"email":null,"role":"MEMBER"}"#, "erasedBy": 7_i64 } }),
        (5, doc! { "$set": { "metadata": r#"{"email":null,"role":"MEMBER"}"#, "erasedBy": 99_i64 } }),
        (3, doc! { "$set": { "actorId": "eve", "erasedBy": 2_i64 } }),
        (2, doc! { "$set": { "metadata": r#"{"email":null,"role":"ADMIN"}"# } }),
        (
            2,
            doc! { "$set": { "metadata": r#"{"email":"lee@example.com","role":"MEMBER"}"# }, "$unset": { "erasedBy": 1 } },
        ),
        (7, doc! { "$set": { "metadata": r#"{"events":[]}"#, "erasedBy": 8_i64 } }),
    ];
    for (sequence, forgery) in forgeries {
        let org = logged(&app).await;
        erase(&app, "lee", &[]).await;
        let event = doc! { "organizationId": org.stored_id(), "sequence": sequence };
        app.database.collection("org_audit_events").update_one(event, forgery.clone()).await.unwrap();
        assert_eq!(first_break(&org).await, sequence, "{forgery}");
    }
}

#[tokio::test]
async fn an_erasure_does_not_make_an_earlier_forgery_good() {
    let app = App::start().await;
    let org = logged(&app).await;
    let (event, forgery) =
        (doc! { "organizationId": org.stored_id(), "sequence": 2 }, doc! { "$set": { "actorId": "eve" } });
    app.database.collection("org_audit_events").update_one(event, forgery).await.unwrap();
    erase(&app, "lee", &[]).await;
    assert_eq!(first_break(&org).await, 2);
    assert_eq!(app.database.mentions("lee@example.com").await, []);
}

#[tokio::test]
async fn an_export_that_an_erasure_overtakes_says_to_start_again() {
    let app = App::start().await;
    let org = app.org("ada").await;
    for batch in ["a", "b"] {
        let emails: Vec<_> = (0..500).map(|n| format!("{batch}{n}@example.com")).collect();
        org.does(gql!("sendInvitations(emails: $0) { errorCode }", emails)).await;
    }
    let cursor = org.read("exportAuditLog(format: JSONL) { nextCursor }").await["nextCursor"].take();
    let second_page = gql!("exportAuditLog(format: JSONL, after: $0) { content }", cursor);
    org.read(&second_page).await;

    // Verifying goes on meanwhile, and never takes an erasure for damage.
    for n in 0..3 {
        app.anonymous.erase("lee", &[&format!("a{n}@example.com"), &format!("b49{n}@example.com")]).await;
        while app.anonymous.erasure("lee").await != "DONE" {
            assert_eq!(org.read("verifyAuditLog { intact }").await["intact"], true);
        }
    }
    assert_eq!(org.query(&second_page).await.outcome(), "CONFLICT EXPORT_OVERTAKEN");
}

#[tokio::test]
async fn the_first_releases_log_verifies_before_and_after_an_erasure() {
    let release = Release::first();
    let (app, org) = release.open().await;
    assert_eq!(first_break(&org).await, Value::Null);
    let _worker = app.second_instance(&["--encryption-key", &release.fact("key")]).await;

    // That release kept no addresses of members, but fay accepted an invitation and hal declined one.
    erase(&app, "fay", &[]).await;
    erase(&app, "hal", &["pay@example.com"]).await;
    assert_eq!(first_break(&org).await, Value::Null);
    for (address, is_kept) in [("fay@", false), ("hal@", false), ("pay@", false), ("gus@", true), ("zoë@", true)] {
        assert_eq!(json!(!app.database.mentions(address).await.is_empty()), is_kept, "{address}");
    }
    app.assert_consistent(&org).await;
}
