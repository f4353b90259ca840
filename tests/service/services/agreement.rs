//! In seeded worlds, every way of asking gives the same answer. `access_model` holds `/internal/authorize` against the rules.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use serde_json::{Value, json};

use super::{custom_role, team};
use crate::support::{
    App, MINUTE, Org,
    authzen::{check, malet, within},
    is_sharded_run, text,
};

const GRANTED: [&str; 3] = ["MANAGE_ORDERS", "EDIT_BLOGS", "ACCESS_KDS"];
const ASKED: [&str; 6] = ["MANAGE_ORDERS", "EDIT_BLOGS", "ACCESS_KDS", "VIEW_ANALYTICS", "MANAGE_MALETS", "DELETE_ORG"];

struct World {
    users: Vec<String>,
    /// Each organization, with its Malets.
    orgs: Vec<(Org, Vec<String>)>,
    /// It belongs to the first user.
    personal: String,
}

/// A user, a permission, and the id of an organization or a Malet.
type Allowed = BTreeSet<(String, &'static str, String)>;

fn some<'a>(all: impl IntoIterator<Item = &'a str>, random: &mut StdRng) -> Vec<&'a str> {
    all.into_iter().filter(|_| random.random_bool(0.5)).collect()
}

async fn build(app: &App, seed: u64, random: &mut StdRng) -> World {
    let (users, mut orgs): (Vec<_>, _) = ((0..6).map(|n| format!("u{n}-{seed}")).collect(), Vec::new());
    for (index, status) in
        ["ENABLED", ["UNDER_REVIEW", "SUSPENDED", "PENDING"][seed as usize % 3], "ENABLED"].iter().enumerate()
    {
        let org = if index == 2 {
            app.org_with_id(&format!("kept-{seed}"), &users[index]).await
        } else {
            app.org(&users[index]).await
        };
        let malets: Vec<_> = (0..3).map(|n| format!("m{n}-{index}-{seed}")).collect();
        join_all(malets.iter().map(|id| org.own_malet(id))).await;
        let role = custom_role(
            &org,
            &[&["VIEW_ORDERS"], &some(GRANTED.into_iter().chain(["MANAGE_MALETS"]), random)[..]].concat(),
        )
        .await;
        let members: Vec<_> = users.iter().filter(|user| **user != users[index] && random.random_bool(0.85)).collect();
        for user in &members {
            org.add(user, ["ADMIN", "MEMBER", "MEMBER", "MEMBER", "VIEWER"].choose(random).unwrap()).await;
        }
        for _ in 0..2 {
            let (permissions, listed) = (some(GRANTED, random), some(malets.iter().map(String::as_str), random));
            team(&org, &permissions, &listed, &some(members.iter().map(|user| user.as_str()), random)).await;
        }
        for user in members {
            let edits = [
                (0.3, gql!("setMemberCustomRoles(userId: $0, roleIds: [$1]) { id }", user, role)),
                (0.3, gql!("updateMemberVerticalRole(input: {userId: $0, verticalRole: KITCHEN}) { id }", user)),
                (
                    0.25,
                    gql!(
                        "setMembershipExpiry(userId: $0, expiresAt: $1) { id }",
                        user,
                        (app.now() + MINUTE).to_string()
                    ),
                ),
                (0.15, gql!("suspendMember(userId: $0) { id }", user)),
            ];
            for (_, edit) in edits.into_iter().filter(|(odds, _)| random.random_bool(*odds)) {
                // A VIEWER can have no role, and an ADMIN no expiry.
                let outcome = org.tries(edit).await;
                assert!(
                    ["OK", "CONFLICT", "BAD_USER_INPUT"].iter().any(|start| outcome.starts_with(start)),
                    "{outcome}"
                );
            }
        }
        app.set_status(&org, status).await;
        orgs.push((org, malets));
    }
    let personal = format!("m1-own-{seed}");
    app.anonymous.register(&personal, "USER", &users[0]).await;
    World { users, orgs, personal }
}

impl World {
    /// What `/internal/authorize` allows. `explainAccess` and the front door must say the same.
    async fn by_the_older_ways(&self) -> Allowed {
        let mut allowed: Allowed =
            ASKED[..4].iter().map(|&name| (self.users[0].clone(), name, self.personal.clone())).collect();
        for (user, (org, malets)) in self.users.iter().flat_map(|user| self.orgs.iter().map(move |org| (user, org))) {
            let places = std::iter::once(None).chain(malets.iter().map(|id| Some(id.as_str())));
            let questions: Vec<_> = places.flat_map(|place| ASKED.map(|name| (name, place))).collect();
            let explain = |(n, (name, place)): (usize, &(&str, Option<&str>))| {
                gql!("e#0: explainAccess(userId: $1, permission: #2, maletId: $3) { allowed } ", n, user, name, place)
            };
            let client = org.as_user(user);
            let explained = client.query(questions.iter().enumerate().map(explain).collect::<String>()).await.body;
            let at_the_door = client.get("/auth/verify").await;
            let verdicts =
                join_all(questions.iter().map(|&(name, place)| org.authorize(user, Some(name), place))).await;
            for (n, ((name, place), verdict)) in questions.into_iter().zip(verdicts).enumerate() {
                assert_eq!(explained["data"][format!("e{n}")]["allowed"], verdict["allowed"], "{explained}");
                if place.is_none() {
                    assert_eq!(
                        verdict["allowed"],
                        at_the_door.header("x-org-permissions").split(',').any(|one| one == name)
                    );
                }
                allowed.extend(
                    (verdict["allowed"] == true).then(|| (user.clone(), name, place.unwrap_or(&org.id).into())),
                );
            }
        }
        allowed
    }

    fn resources(&self) -> Vec<Value> {
        let owned =
            self.orgs.iter().flat_map(|(org, malets)| malets.iter().map(|id| malet(id)).chain([org.resource()]));
        owned.chain([malet(&self.personal), malet("unregistered")]).collect()
    }

    async fn hold_authzen_against(&self, allowed: &Allowed, app: &App, random: &mut StdRng) {
        let (client, resources) = (&app.anonymous, self.resources());
        let holds = |user: &str, name, resource: &Value| allowed.contains(&(user.into(), name, text(&resource["id"])));
        let (mut checks, mut expected) = (Vec::new(), Vec::new());
        for (user, resource) in self.users.iter().flat_map(|user| resources.iter().map(move |one| (user, one))) {
            checks.extend(ASKED.map(|name| check(user, name, resource)));
            expected.extend(ASKED.map(|name| holds(user, name, resource)));
            let names = client.search("action", &check(user, "", resource), 12).await;
            assert_eq!(ASKED.map(|name| names.contains(&name.into())), expected[expected.len() - ASKED.len()..]);
            let one = random.random_range(0..checks.len());
            assert_eq!(client.decides(&checks[one]).await, expected[one], "{}", checks[one]);
        }
        assert_eq!(client.decides_each(&checks).await, expected);

        for name in ASKED {
            for resource in &resources {
                let users: Vec<_> = self.users.iter().filter(|user| holds(user, name, resource)).cloned().collect();
                assert_eq!(
                    client.search("subject", &check("", name, resource), random.random_range(1..6)).await,
                    users
                );
            }
            for user in &self.users {
                let (org, malets) = self.orgs.choose(random).unwrap();
                for (kind, only) in ["malet", "organization"].into_iter().flat_map(|kind| [(kind, false), (kind, true)])
                {
                    let sought = if only { within(&json!({ "type": kind }), &org.id) } else { json!({ "type": kind }) };
                    let mut found =
                        client.search("resource", &check(user, name, &sought), random.random_range(1..8)).await;
                    let ids = resources
                        .iter()
                        .filter(|one| one["type"] == kind && holds(user, name, one))
                        .map(|one| text(&one["id"]));
                    let mut ids: Vec<_> = ids.filter(|id| !only || *id == org.id || malets.contains(id)).collect();
                    found.sort();
                    ids.sort();
                    assert_eq!(found, ids, "{user} {name} {sought}");
                }
            }
        }
    }
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn searches_batches_authorize_explain_access_and_the_front_door_agree() {
    // Without a poll, a membership that has run out stays stored.
    let (app, mut through_teams, mut expired) = (App::with(&["--no-dispatcher", "--reuse-eagerly"]).await, 0, 0);
    for seed in 0..3 {
        // A cluster is slow, so it gets only as many worlds as it takes to meet both cases.
        if is_sharded_run() && through_teams > 0 && expired > 0 {
            break;
        }
        let mut random = StdRng::seed_from_u64(seed);
        let world = build(&app, seed, &mut random).await;
        let before = world.by_the_older_ways().await;
        app.pass(MINUTE);
        let allowed = world.by_the_older_ways().await;
        world.hold_authzen_against(&allowed, &app, &mut random).await;

        expired += before.difference(&allowed).count();
        for (org, malets) in &world.orgs {
            let on_malets = allowed.iter().filter(|(_, _, id)| malets.contains(id));
            through_teams +=
                on_malets.filter(|(user, name, _)| !allowed.contains(&(user.clone(), name, org.id.clone()))).count();
        }
    }
    assert!(through_teams > 0 && expired > 0, "the worlds are too plain: {through_teams} by teams, {expired} expired");
}
