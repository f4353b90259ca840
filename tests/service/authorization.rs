//! Tries every row of `support::operations` as everyone.

use std::collections::BTreeSet;

use futures_util::{StreamExt, stream};
use reqwest::Method;

use crate::support::{
    App, Client, Reply,
    fixture::{AppWithPeers, Fixture},
    operations::{Admits, OPERATIONS, Operation, UNGUARDED},
    pluck, text,
};

/// `stranger` owns another organization, and `suspended` is an admin on record.
const PEOPLE: [&str; 8] = ["anonymous", "stranger", "suspended", "staff", "viewer", "member", "admin", "owner"];
const UNTOUCHED_BY_SUSPENSION: [&str; 7] = [
    "createOrganization",
    "ensureOrganization",
    "sendTestSms",
    "switchOrganization",
    "setOrganizationStatus",
    "assignOwner",
    "restoreOrganization",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Public,
    Private,
    Suspended,
}

fn is_allowed(operation: &Operation, person: &str, state: State) -> bool {
    let (is_staff, is_manager) = (person == "staff", matches!(person, "admin" | "owner"));
    let is_member = is_manager || matches!(person, "viewer" | "member");
    let is_frozen = state == State::Suspended
        && (operation.is_mutation() || operation.who == Admits::Outsiders)
        && !UNTOUCHED_BY_SUSPENSION.iter().any(|name| operation.name.ends_with(name));
    !is_frozen
        && match operation.who {
            Admits::Anyone => true,
            Admits::Onlookers => state != State::Private || is_member || is_staff,
            Admits::SignedIn => person != "anonymous",
            Admits::Outsiders => matches!(person, "stranger" | "staff"),
            Admits::Members => is_member,
            Admits::MembersAndStaff => is_member || is_staff,
            Admits::Managers => is_manager,
            Admits::ManagersAndStaff => is_manager || is_staff,
            Admits::Owner => person == "owner",
            Admits::OwnerAndStaff => person == "owner" || is_staff,
            Admits::Staff => is_staff,
        }
}

/// A private organization also has an id that an import has kept.
pub async fn prepare(world: &AppWithPeers, operation: &Operation, state: State) -> Fixture {
    let fixture = if state == State::Private { world.moved_in_fixture().await } else { world.fixture().await };
    if operation.name == "Mutation.deleteOrganization" {
        Reply::to(
            world.app.service().request(Method::DELETE, &format!("/internal/malets/{}", fixture.values["malet"])),
        )
        .await;
    }
    match state {
        State::Public => {}
        State::Private => drop(fixture.org.does("updateOrganization(input: {visibility: PRIVATE}) { id }").await),
        State::Suspended => world.app.set_status(&fixture.org, "SUSPENDED").await,
    }
    fixture
}

/// Everyone claims to work in the organization, and has the invited address, which is at its verified domain.
fn client(app: &App, fixture: &Fixture, person: &str) -> Client {
    let client = match person {
        "anonymous" => app.anonymous.with("x-user-privileged", "true"),
        "stranger" => app.user("stranger"),
        "staff" => app.staff(),
        _ => app.user(&format!("{}-{person}", fixture.marker)),
    };
    client
        .with("x-org-id", &fixture.org.id)
        .with("x-user-email", &format!("{}@{}", fixture.marker, fixture.values["host"]))
}

async fn check_refusals(app: &App, fixture: &Fixture, operation: &Operation, state: State) {
    for person in PEOPLE.into_iter().filter(|person| !is_allowed(operation, person, state)) {
        let reply = operation.run(&client(app, fixture, person), &fixture.values).await;
        let (outcome, case) = (reply.outcome(), format!("{} as {person}, {state:?}: {}", operation.name, reply.body));
        assert!(operation.subject_in(&reply).is_none(), "{case}");
        let is_fitting = match outcome.split(' ').next().unwrap() {
            "OK" => !operation.is_mutation(),
            "UNAUTHENTICATED" => person == "anonymous",
            "FORBIDDEN" => person != "anonymous" && reply.message() == "Insufficient permissions",
            "NOT_FOUND" if operation.text.contains("<deleted>") => person != "anonymous",
            "NOT_FOUND" => {
                operation.text.contains("<invitation>") && matches!(person, "stranger" | "suspended" | "staff")
            }
            _ => outcome == "CONFLICT ALREADY_MEMBER" && operation.who == Admits::Outsiders,
        };
        assert!(is_fitting, "{case}");
    }
}

async fn check_grants(world: &AppWithPeers, shared: &Fixture, operation: &Operation, state: State) {
    for person in PEOPLE.into_iter().filter(|person| is_allowed(operation, person, state)) {
        let own = if operation.is_mutation() { Some(prepare(world, operation, state).await) } else { None };
        let fixture = own.as_ref().unwrap_or(shared);
        let reply = operation.run(&client(&world.app, fixture, person), &fixture.values).await;
        // Under suspension the explanation is given, and it is a no.
        let is_explained = state == State::Suspended && reply.body["data"]["explainAccess"]["allowed"] == false;
        assert!(
            operation.subject_in(&reply).is_some() || is_explained,
            "{} as {person}, {state:?}: {}",
            operation.name,
            reply.body
        );
    }
}

pub async fn check_table(world: &AppWithPeers, state: State) {
    world.app.org("stranger").await;
    let shared = prepare(world, &OPERATIONS[0], state).await;

    let before = world.app.database.mentions("").await;
    for operation in OPERATIONS {
        check_refusals(&world.app, &shared, operation, state).await;
    }
    assert!(before == world.app.database.mentions("").await, "a refused operation left something behind");

    stream::iter(OPERATIONS).for_each_concurrent(8, |operation| check_grants(world, &shared, operation, state)).await;
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn each_operation_admits_exactly_whom_the_table_says() {
    check_table(&AppWithPeers::start().await, State::Public).await;
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn a_private_organization_looks_absent_to_outsiders_by_every_path() {
    check_table(&AppWithPeers::start().await, State::Private).await;
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn a_suspended_organization_can_be_read_and_not_changed() {
    check_table(&AppWithPeers::start().await, State::Suspended).await;
}

#[tokio::test]
async fn the_table_has_a_row_for_every_way_in() {
    let app = App::start().await;
    let mut ways = BTreeSet::new();
    for ty in ["Query", "Mutation", "Organization", "Malet"] {
        let fields =
            pluck(&app.anonymous.read(gql!("__type(name: $0) { fields { name } }", ty)).await["fields"], "name");
        ways.extend(fields.as_array().unwrap().iter().map(|field| format!("{ty}.{}", text(field))));
    }
    let entities = pluck(
        &app.anonymous.read(r#"__type(name: "_Entity") { possibleTypes { name } }"#).await["possibleTypes"],
        "name",
    );
    ways.extend(entities.as_array().unwrap().iter().map(|ty| format!("entity {}", text(ty))));

    ways.retain(|way| {
        !OPERATIONS.iter().any(|row| row.name == way) && !UNGUARDED.split_whitespace().any(|name| name == way)
    });
    assert_eq!(ways, BTreeSet::new());
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn a_refusal_is_the_same_whether_or_not_the_organization_exists() {
    let world = AppWithPeers::start().await;
    let (fixture, stranger) = (world.fixture().await, world.app.user("stranger"));
    fixture.org.does("updateOrganization(input: {visibility: PRIVATE}) { id }").await;
    for operation in OPERATIONS.iter().filter(|row| row.text.contains("<org>")) {
        let real = operation.run(&stranger, &fixture.values).await.body;
        for absent in ["0123456789abcdef01234567", "no id at all"] {
            let mut values = fixture.values.clone();
            values.insert("org", absent.into());
            let reply = operation.run(&stranger, &values).await.body;
            assert_eq!(
                (&reply["data"], &reply["errors"][0]["extensions"]),
                (&real["data"], &real["errors"][0]["extensions"]),
                "{}",
                operation.name
            );
        }
    }
}
