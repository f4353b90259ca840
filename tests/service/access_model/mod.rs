//! Seeded sequences of every access-changing operation, by random people on two instances, against a model.

mod model;

use std::collections::HashSet;

use model::{Model, Permissions, Step};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use serde_json::{Value, json};

use crate::support::{App, HOUR, MINUTE, Org, eventually, text};

const USERS: [&str; 5] = ["u0", "u1", "u2", "u3", "u4"];
const ROLES: [&str; 6] = ["OWNER", "ADMIN", "MEMBER", "MEMBER", "MEMBER", "VIEWER"];
const PERMISSIONS: [&str; 5] = ["MANAGE_ORDERS", "EDIT_BLOGS", "ACCESS_KDS", "MANAGE_MALETS", "MANAGE_ROLES"];
const KINDS_OF_STEP: usize = 17;

fn random_step(random: &mut StdRng) -> Step {
    let (user, role) = (*USERS.choose(random).unwrap(), *ROLES.choose(random).unwrap());
    let (mostly, index) = (random.random_bool(0.75), random.random_range(0..2));
    let permissions = PERMISSIONS
        .into_iter()
        .zip([0.6, 0.5, 0.4, 0.2, 0.1])
        .filter(|(_, odds)| random.random_bool(*odds))
        .map(|(name, _)| name)
        .collect();
    match random.random_range(0..24) {
        0..=2 => Step::Add(user, role),
        3 => Step::Remove(user),
        4 | 5 => Step::SetRole(user, role),
        6 => Step::Transfer(user),
        7 => Step::SetKitchen(user, mostly),
        8 => Step::SetExpiry(user, mostly),
        9 | 10 => Step::EditRole(index, permissions),
        11 => Step::DeleteRole(index),
        12 | 13 => Step::AssignRole(user, mostly.then_some(index)),
        14 => Step::EditTeam(permissions, mostly),
        15 | 16 => Step::JoinTeam(user),
        17 => Step::LeaveTeam(user),
        18 => Step::SetLead(user, mostly),
        19 => Step::MakeLink(role),
        20 | 21 => Step::AcceptLink,
        22 => Step::MoveMalet,
        _ => Step::Wait,
    }
}

/// The service's ids for what the model knows by number.
struct Run {
    org: Org,
    malet: String,
    team: String,
    roles: [String; 2],
    link: String,
}

impl Run {
    fn mutation(&self, step: &Step, model: &Model, app: &App) -> String {
        let team = &self.team;
        match step {
            Step::Add(user, role) => gql!("inviteMember(input: {targetUserId: $0, role: #1}) { id }", user, role),
            Step::Remove(user) => gql!("removeMember(userId: $0) { id }", user),
            Step::SetRole(user, role) => gql!("updateMemberRole(input: {userId: $0, role: #1}) { id }", user, role),
            Step::Transfer(user) => gql!("transferOwnership(userId: $0) { id }", user),
            Step::SetKitchen(user, on) => gql!(
                "updateMemberVerticalRole(input: {userId: $0, verticalRole: #1}) { id }",
                user,
                on.then_some("KITCHEN")
            ),
            Step::SetExpiry(user, on) => gql!(
                "setMembershipExpiry(userId: $0, expiresAt: $1) { id }",
                user,
                on.then(|| (app.now() + MINUTE).to_string())
            ),
            Step::EditRole(role, set) if model.roles[*role].is_none() => {
                gql!(r#"createCustomRole(input: {name: "Role #0", permissions: #1}) { id }"#, role, set)
            }
            Step::EditRole(role, set) => {
                gql!("updateCustomRole(input: {roleId: $0, permissions: #1}) { id }", self.roles[*role], set)
            }
            Step::DeleteRole(role) => gql!("deleteCustomRole(roleId: $0) { id }", self.roles[*role]),
            Step::AssignRole(user, role) => gql!(
                "setMemberCustomRoles(userId: $0, roleIds: $1) { id }",
                user,
                Vec::from_iter(role.map(|role| &self.roles[role]))
            ),
            Step::EditTeam(set, on) => gql!(
                "updateTeam(input: {teamId: $0, permissions: #1, maletIds: $2}) { id }",
                team,
                set,
                Vec::from_iter(on.then_some(&self.malet))
            ),
            Step::JoinTeam(user) => gql!("addTeamMember(teamId: $0, userId: $1) { id }", team, user),
            Step::LeaveTeam(user) => gql!("removeTeamMember(teamId: $0, userId: $1) { id }", team, user),
            Step::SetLead(user, on) => gql!(
                "updateTeamMemberRole(teamId: $0, userId: $1, role: #2) { id }",
                team,
                user,
                if *on { "LEAD" } else { "MEMBER" }
            ),
            Step::MakeLink(role) => {
                gql!("createInviteLink(input: {role: #0, maxUses: 1000, expiresInMinutes: 43200}) { token }", role)
            }
            Step::AcceptLink => gql!("acceptInvitation(token: $0) { id }", self.link),
            Step::MoveMalet if model.malet_holder.is_none() => {
                gql!("transferMaletToUser(maletId: $0) { id }", self.malet)
            }
            Step::MoveMalet => {
                gql!("transferMaletToOrganization(maletId: $0, targetOrgId: $1) { id }", self.malet, self.org.id)
            }
            Step::Wait => {
                app.pass(HOUR);
                "__typename".into()
            }
        }
    }

    /// Compares all three views of a user's rights with the model, and gives them for the organization and the Malet.
    async fn rights(&self, model: &Model, user: &str, asked: &str) -> [Permissions; 2] {
        let set = |list: &Value| list.as_array().into_iter().flatten().map(text).collect::<Permissions>();
        let fields = "organization { viewerMembership { permissions } } across: explainAccess(userId: $0, permission: #1) { allowed } \
            there: explainAccess(userId: $0, permission: #1, maletId: $2) { allowed }";
        let client = self.org.as_user(user);
        let (across, there, seen) = tokio::join!(
            self.org.authorize(user, Some(asked), None),
            self.org.authorize(user, Some(asked), Some(&self.malet)),
            client.query(gql!(fields, user, asked, self.malet)),
        );
        let (seen, expected) = (&seen.body["data"], [model.permissions(user, false), model.permissions(user, true)]);
        assert_eq!([set(&across["permissions"]), set(&there["permissions"])], expected, "{user} in {model:?}");
        assert_eq!(set(&seen["organization"]["viewerMembership"]["permissions"]), expected[0]);
        let allowed = expected.each_ref().map(|held| held.contains(asked));
        assert_eq!([&across["allowed"], &there["allowed"]], allowed);
        assert_eq!([&seen["across"]["allowed"], &seen["there"]["allowed"]], allowed);
        expected
    }
}

async fn run_sequence(apps: [&App; 2], seed: u64) -> HashSet<std::mem::Discriminant<Step>> {
    let (mut random, mut model, mut succeeded) = (StdRng::seed_from_u64(seed), Model::founded_by("u0"), HashSet::new());
    let (org, malet) = (apps[0].org("u0").await, format!("malet-{seed}"));
    org.own_malet(&malet).await;
    let team = text(&org.does(r#"createTeam(input: {name: "Team"}) { id }"#).await["id"]);
    let mut run = Run { org, malet, team, roles: Default::default(), link: String::new() };

    for number in 0..150 {
        let managers: Vec<_> = model
            .members
            .iter()
            .filter(|(_, member)| ["OWNER", "ADMIN"].contains(&member.role))
            .map(|(user, _)| *user)
            .collect();
        let actor = *if random.random_bool(0.5) { &managers[..] } else { &USERS }.choose(&mut random).unwrap();
        let (step, asked) = (random_step(&mut random), *PERMISSIONS.choose(&mut random).unwrap());
        let (before, expected) = (run.rights(&model, actor, asked).await, model.after(actor, &step));

        let reply =
            run.org.as_user(actor).via(&apps[number % 2].anonymous).mutate(run.mutation(&step, &model, apps[0])).await;
        let case = format!("seed {seed}, step {number}: {actor} does {step:?} in {model:?}: {}", reply.body);
        assert_eq!(reply.outcome() == "OK", expected.is_some(), "{case}");
        assert!(!reply.outcome().starts_with("INTERNAL"), "{case}");
        let Some(next) = expected else { continue };
        match (&step, reply.value()) {
            (Step::EditRole(role, _), made) => run.roles[*role] = text(&made["id"]),
            (Step::MakeLink(_), made) => run.link = text(&made["token"]),
            _ => {}
        }
        model = next;
        succeeded.insert(std::mem::discriminant(&step));

        let all = futures_util::future::join_all(USERS.map(|user| run.rights(&model, user, asked))).await;
        let after = &all[USERS.iter().position(|user| *user == actor).unwrap()];
        // Joining is another's grant, and a Malet that comes in only falls under rights that were held already.
        let ceiling = if matches!(step, Step::MoveMalet) { &before[0] } else { &before[1] };
        assert!(
            matches!(step, Step::AcceptLink) || (after[0].is_subset(&before[0]) && after[1].is_subset(ceiling)),
            "{case}"
        );
    }
    eventually("the count is the model's", async || {
        run.org.read("organization { membersCount }").await["membersCount"] == json!(model.members.len())
    })
    .await;
    apps[0].assert_consistent(&run.org).await;
    succeeded
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn random_sequences_agree_with_the_model_and_nobody_raises_their_own_rights() {
    let one = App::start().await;
    let (two, mut succeeded) = (one.second_instance(&["--reuse-eagerly"]).await, HashSet::new());
    for seed in 0..6 {
        succeeded.extend(run_sequence([&one, &two], seed).await);
    }
    assert_eq!(succeeded.len(), KINDS_OF_STEP, "some kind of step never went through");
}
