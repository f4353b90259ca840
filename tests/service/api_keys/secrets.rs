//! Rotating, expiring and revoking, and the record of a key's use.

use bson::doc;
use futures_util::future::join_all;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::json;

use super::{link_by, status_of};
use crate::support::{App, DAY, HOUR, Key, MINUTE, eventually, text};

const MANAGES: &str = "permissions: [MANAGE_MEMBERS]";

#[tokio::test]
async fn an_old_secret_works_for_its_grace_and_no_grace_ends_all_of_them_with_the_keys_links() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let first = org.create_key(MANAGES).await;
    let link = link_by(&first).await;
    let second = text(&org.does(gql!("rotateApiKey(keyId: $0) { secret }", first.id)).await["secret"]);
    let third = org.rotate_key(&first, 24 * 60).await;
    let working = async || {
        join_all(
            [&first.secret, &second, &third.secret]
                .map(async |secret| org.verify_secret(secret).await["valid"] == true),
        )
        .await
    };

    app.pass(59 * MINUTE);
    assert_eq!(working().await, [true, true, true]);
    app.pass(MINUTE);
    assert_eq!((working().await, status_of(&org, &link).await), (vec![false, true, true], "PENDING".into()));
    let fourth = org.rotate_key(&first, 0).await;
    assert_eq!((working().await, status_of(&org, &link).await), (vec![false; 3], "REVOKED".into()));
    assert!(fourth.works().await && fourth.secret.ends_with(&text(&org.key_field(&fourth, "hint").await)));

    let rotate = |grace| gql!("rotateApiKey(keyId: $0, graceMinutes: $1) { secret }", first.id, grace);
    for grace in [-1, 30 * 24 * 60 + 1] {
        assert_eq!(org.tries(rotate(grace)).await, "BAD_USER_INPUT graceMinutes");
    }
    join_all((0..20).map(|_| org.does(rotate(5)))).await;
    assert_eq!(org.tries(rotate(5)).await, "LIMIT_EXCEEDED 20");
    app.pass(5 * MINUTE);
    assert_eq!(org.tries(rotate(5)).await, "OK");
}

#[tokio::test]
async fn an_expired_or_revoked_key_stops_on_every_instance_with_its_links_and_never_resumes() {
    let app = App::start().await;
    let (org, second) = (app.org("ada").await, app.second_instance(&[]).await);
    let expiring = org.create_key(&format!(r#"{MANAGES}, expiresAt: "{}""#, app.now() + HOUR)).await;
    let revoked = org.create_key(MANAGES).await;
    let links = [link_by(&expiring).await, link_by(&revoked).await];
    let revoke = gql!("revokeApiKey(keyId: $0) { status }", revoked.id);
    assert_eq!([org.does(&revoke).await, org.does(&revoke).await], [(); 2].map(|()| json!({ "status": "REVOKED" })));
    assert_eq!(org.latest_events(3).await, json!(["INVITE_LINK_REVOKED", "API_KEY_REVOKED", "INVITE_LINK_CREATED"]));
    app.pass(HOUR);

    assert_eq!(org.read("apiKeys { status }").await, json!([{ "status": "EXPIRED" }]));
    for ((key, how), link) in [(&expiring, "EXPIRED"), (&revoked, "REVOKED")].into_iter().zip(links) {
        assert_eq!(key.via(&second.anonymous).query("__typename").await.outcome(), "UNAUTHENTICATED");
        assert_eq!(org.at(&second.anonymous).authorize(&key.id, None, None).await["allowed"], false);
        assert_eq!(app.user("bob").accepts(&link).await, format!("CONFLICT INVITATION_{how}"));
        for name in ["rotateApiKey", "adoptApiKey"] {
            assert_eq!(
                org.tries(gql!("#0(keyId: $1) { __typename }", name, key.id)).await,
                format!("CONFLICT API_KEY_{how}")
            );
        }
    }
}

#[tokio::test]
async fn a_change_that_waits_behind_a_rotation_is_refused_if_its_secret_has_stopped() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let (key, lock) = (org.create_key(MANAGES).await, app.database.lock(&org).await);
    let late = async {
        lock.is_met().await;
        let release = async {
            org.until_waiting(1).await;
            lock.release().await;
        };
        tokio::join!(key.tries("createInviteLink(input: {}) { token }"), release).0
    };
    assert_eq!(tokio::join!(org.rotate_key(&key, 0), late).1, "FORBIDDEN MANAGE_MEMBERS");
}

#[tokio::test]
async fn a_use_is_stored_in_the_background_and_when_the_instance_stops() {
    let mut quiet = App::with(&["--no-dispatcher"]).await;
    let org = quiet.org("ada").await;
    let (key, first_use) = (org.create_key(MANAGES).await, quiet.now());
    key.read("organization { id }").await;
    assert_eq!(org.key_field(&key, "lastUsedAt").await, json!(null));
    quiet.server.stop().await;

    let app = quiet.second_instance(&[]).await;
    let org = org.at(&app.anonymous);
    assert_eq!(org.key_field(&key, "lastUsedAt").await, first_use.to_string());
    app.pass(DAY);
    org.verify_secret(&key.secret).await;
    eventually("the use is stored", async || org.key_field(&key, "lastUsedAt").await == app.now().to_string()).await;
    assert_eq!(app.database.count("org_audit_events", doc! { "organizationId": org.stored_id() }).await, 2);
}

/// One secret, as the rules alone say that it stands.
struct Secret {
    key: Key,
    sponsor: &'static str,
    /// In minutes. `None` for the newest secret of its key.
    ends_at: Option<u32>,
    is_stopped: bool,
}

#[tokio::test]
async fn over_seeded_steps_a_secret_works_only_while_its_sponsor_has_never_fallen_unless_an_owner_adopts_it() {
    let app = App::start().await;
    for seed in 0..3 {
        let (org, mut random, mut minute) = (app.org("owner").await, StdRng::seed_from_u64(seed), 0);
        let (mut secrets, admins) = (Vec::new(), ["a", "b", "c"]);
        for sponsor in admins {
            let key = org.add(sponsor, "ADMIN").await.create_key(MANAGES).await;
            secrets.push(Secret { key, sponsor, ends_at: None, is_stopped: false });
        }
        for step in 0..60 {
            let (who, key) = (admins[random.random_range(0..3)], secrets[random.random_range(0..3)].key.clone());
            let newest = secrets.iter().rposition(|one| one.key.id == key.id).unwrap();
            match random.random_range(0..10) {
                0..=4 => {
                    let grace = [0, 10, 30, 30][random.random_range(0..4)];
                    secrets[newest].ends_at = Some(minute + grace);
                    secrets.iter_mut().filter(|one| one.key.id == key.id).for_each(|one| one.is_stopped |= grace == 0);
                    let key = org.as_user(who).rotate_key(&key, grace).await;
                    secrets.push(Secret { key, sponsor: who, ends_at: None, is_stopped: false });
                }
                5 | 6 => {
                    // They get their role back at once, which must revive nothing.
                    org.set_role(who, "MEMBER").await;
                    org.set_role(who, "ADMIN").await;
                    let paused: Vec<_> = secrets
                        .iter()
                        .filter(|one| one.sponsor == who && one.ends_at.is_none())
                        .map(|one| one.key.id.clone())
                        .collect();
                    secrets
                        .iter_mut()
                        .for_each(|one| one.is_stopped |= one.sponsor == who || paused.contains(&one.key.id));
                }
                7 => {
                    org.does(gql!("adoptApiKey(keyId: $0) { id }", key.id)).await;
                    (secrets[newest].sponsor, secrets[newest].is_stopped) = ("owner", false);
                }
                _ => {
                    app.pass(10 * MINUTE);
                    minute += 10;
                }
            }
            let expected: Vec<_> =
                secrets.iter().map(|one| !one.is_stopped && one.ends_at.is_none_or(|end| minute < end)).collect();
            assert_eq!(join_all(secrets.iter().map(|one| one.key.works())).await, expected, "seed {seed}, step {step}");
        }
    }
}
