//! Tries every row of `support::operations` as each kind of key.

use futures_util::{StreamExt, stream};

use crate::{
    authorization::{State, prepare},
    support::{
        Client, MINUTE,
        fixture::{AppWithPeers, Fixture},
        operations::{Admits, OPERATIONS, Operation},
    },
};

const EVERYTHING: &str = "permissions: [MANAGE_MEMBERS, MANAGE_WEBHOOKS, VIEW_AUDIT_LOGS, VIEW_ORDERS]";

/// Of the managers' rows, these are open to a key, beside those about webhooks. The fixture's invitation and link are the
/// owner's, and its suspended member is an admin.
const FOR_MANAGING_KEYS: &str = "directory searchMembers email inviteMember addMember suspendMember removeMember \
    setMembershipExpiry sendInvitation sendInvitations createInviteLink";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    /// It holds all that a key can.
    Managing,
    /// It is for the whole organization, and holds no permission.
    Reading,
    ForOneMalet,
    /// It is paused, expired, revoked or another organization's.
    Stranger,
}

fn is_allowed(operation: &Operation, kind: Kind, state: State) -> bool {
    let field = operation.name.rsplit(['.', ' ']).next().unwrap();
    let is_whole = matches!(kind, Kind::Managing | Kind::Reading);
    let is_manageable =
        field.to_lowercase().contains("webhook") || FOR_MANAGING_KEYS.split_whitespace().any(|name| name == field);
    !(state == State::Suspended && operation.is_mutation())
        && match (operation.who, field) {
            (Admits::Anyone, _) | (_, "viewerContext") => true,
            (Admits::Onlookers, _) => state != State::Private || kind != Kind::Stranger,
            (_, "viewerMembership" | "switchOrganization") => false,
            (_, "ownedMalets" | "ownership") => kind != Kind::Stranger,
            (Admits::Members | Admits::MembersAndStaff, _) => is_whole,
            (Admits::Managers, _) => kind == Kind::Managing && is_manageable,
            (Admits::ManagersAndStaff, _) => kind == Kind::Managing,
            (Admits::SignedIn | Admits::Outsiders | Admits::Owner | Admits::OwnerAndStaff | Admits::Staff, _) => false,
        }
}

/// Each key as a gateway passes it on. It also claims all that would help a person.
fn client(fixture: &Fixture, id: &str) -> Client {
    let invited = format!("{}@{}", fixture.marker, fixture.values["host"]);
    fixture.org.as_person(id, "Ada", &invited).with("x-user-privileged", "true")
}

async fn keys(world: &AppWithPeers, fixture: &Fixture) -> Vec<(Kind, String)> {
    let (org, admin) = (&fixture.org, fixture.org.add("sponsor", "ADMIN").await);
    let (paused, revoked) = (admin.create_key(EVERYTHING).await, org.create_key(EVERYTHING).await);
    org.does(gql!(r#"removeMember(userId: "sponsor") { id } revokeApiKey(keyId: $0) { id }"#, revoked.id)).await;
    let expired = org.create_key(&format!(r#"{EVERYTHING}, expiresAt: "{}""#, world.app.now() + MINUTE)).await;
    world.app.pass(MINUTE);
    let foreign = world.app.org("neighbour").await.create_key(EVERYTHING).await;
    let limited = org.create_key(&gql!("permissions: [VIEW_ORDERS], maletIds: [$0]", fixture.values["malet"])).await;
    let own =
        [(Kind::Managing, org.create_key(EVERYTHING).await), (Kind::Reading, org.create_key("permissions: []").await)];
    let others = [paused, revoked, expired, foreign].map(|key| (Kind::Stranger, key));
    own.into_iter().chain([(Kind::ForOneMalet, limited)]).chain(others).map(|(kind, key)| (kind, key.id)).collect()
}

async fn check_table(state: State) {
    let world = AppWithPeers::start().await;
    let shared = prepare(&world, &OPERATIONS[0], if state == State::Suspended { State::Public } else { state }).await;
    let keys = keys(&world, &shared).await;
    if state == State::Suspended {
        world.app.set_status(&shared.org, "SUSPENDED").await;
    }

    let before = world.app.database.mentions("").await;
    for (operation, (kind, id)) in OPERATIONS.iter().flat_map(|operation| keys.iter().map(move |key| (operation, key)))
    {
        let is_allowed = is_allowed(operation, *kind, state);
        if !(is_allowed && operation.is_mutation()) {
            let reply = operation.run(&client(&shared, id), &shared.values).await;
            let (outcome, case) =
                (reply.outcome(), format!("{} as {kind:?}, {state:?}: {}", operation.name, reply.body));
            assert_eq!(operation.subject_in(&reply).is_some(), is_allowed, "{case}");
            let names_invitation = operation.text.contains("<invitation>") || operation.text.contains("<link>");
            let is_absent = names_invitation && outcome == "NOT_FOUND";
            assert!(
                outcome.starts_with("FORBIDDEN") || is_absent || (outcome == "OK" && !operation.is_mutation()),
                "{case}"
            );
        }
    }
    assert!(before == world.app.database.mentions("").await, "a refused operation left something behind");

    let changes =
        OPERATIONS.iter().filter(|operation| operation.is_mutation() && is_allowed(operation, Kind::Managing, state));
    let check = async |operation: &Operation| {
        let own = prepare(&world, operation, state).await;
        let reply = operation.run(&client(&own, &own.values["key"]), &own.values).await;
        assert!(operation.subject_in(&reply).is_some(), "{}, {state:?}: {}", operation.name, reply.body);
    };
    stream::iter(changes).for_each_concurrent(8, check).await;
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn each_operation_admits_exactly_the_keys_that_it_should() {
    check_table(State::Public).await;
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn a_private_organization_looks_absent_to_every_key_but_its_own_active_ones() {
    check_table(State::Private).await;
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn a_key_can_read_a_suspended_organization_and_not_change_it() {
    check_table(State::Suspended).await;
}
