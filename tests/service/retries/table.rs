//! Sends every mutation of `support::operations` twice with one key.

use bson::doc;
use futures_util::{StreamExt, stream};

use super::{ALREADY_APPLIED, keyed};
use crate::{
    authorization::{State, prepare},
    support::{
        App, Reply, eventually,
        fixture::{AppWithPeers, Fixture},
        length,
        operations::{OPERATIONS, Operation},
    },
};

const IGNORE_THE_KEY: [&str; 2] = ["Mutation.testWebhookSubscription", "Mutation.sendTestSms"];

/// These take from their caller the right to make them.
const END_THE_RIGHT: [&str; 2] = ["Mutation.deleteOrganization", "Mutation.transferOwnership"];

#[derive(Clone, Copy, Debug)]
enum Way {
    OneAfterTheOther,
    AtOnceOnTwoInstances,
    FirstAnswerLost,
}

/// How much there is of all that a mutation can add.
async fn traces(app: &App, fixture: &Fixture) -> Vec<u64> {
    let deleted = orgs_core::OrgId::named(&fixture.values["deleted"]);
    let own = doc! { "organizationId": { "$in": [fixture.org.stored_id(), deleted] } };
    let mut counts =
        vec![app.database.count("organizations", doc! { "createdBy": format!("{}-stranger", fixture.marker) }).await];
    for collection in ["org_audit_events", "webhook_deliveries", "invitations", "memberships"] {
        counts.push(app.database.count(collection, own.clone()).await);
    }
    counts
}

/// Gives what the two requests have left. One after the other, that is measured before the second.
async fn send_twice(world: &AppWithPeers, second: &App, operation: &Operation, way: Way) -> Vec<u64> {
    let (app, fixture) = (&world.app, prepare(world, operation, State::Public).await);
    let caller = format!("{}-staff", fixture.marker);
    let client = match operation.name {
        "Mutation.setOrganizationStatus" | "Mutation.assignOwner" => app.staff().as_user(&caller),
        _ => fixture.someone_who_may(app, operation),
    };
    let (here, there) = (keyed(&client, "k-1"), keyed(&client, "k-1").via(&second.anonymous));
    let send = async |client| operation.run(client, &fixture.values).await;
    let records =
        async || app.database.count("idempotency_records", doc! { "callerId": { "$regex": &fixture.marker } }).await;

    let (mut replies, mut after_one): (Vec<Reply>, _) = (Vec::new(), None);
    match way {
        Way::OneAfterTheOther => {
            replies.push(send(&here).await);
            after_one = Some(traces(app, &fixture).await);
            replies.push(send(&here).await);
        }
        Way::AtOnceOnTwoInstances => replies.extend(<[_; 2]>::from(tokio::join!(send(&here), send(&there)))),
        Way::FirstAnswerLost => {
            let unheard = async {
                send(&here).await;
                std::future::pending().await
            };
            tokio::select! { () = unheard => {}, () = eventually("it has committed", async || records().await > 0) => {} }
            replies.push(send(&there).await);
        }
    }

    let case = format!("{}, {way:?}: {replies:?}", operation.name);
    let mut outcomes: Vec<_> = replies.iter().map(Reply::outcome).collect();
    outcomes.sort();
    if END_THE_RIGHT.contains(&operation.name) {
        assert_eq!(outcomes, [ALREADY_APPLIED, "OK"][..replies.len()], "{case}");
    } else {
        assert!(
            replies.iter().all(|reply| operation.subject_in(reply).is_some() && reply.body == replies[0].body),
            "{case}"
        );
    }
    assert_eq!(records().await, 1, "{case}");
    let left = traces(app, &fixture).await;
    assert_eq!(after_one.as_ref().unwrap_or(&left), &left, "{case}");
    left
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn every_mutation_takes_effect_once_and_gives_the_same_answer_however_it_is_sent_twice() {
    let world = AppWithPeers::start().await;
    let second = world.second_instance().await;
    let mutations = OPERATIONS.iter().filter(|row| row.is_mutation() && !IGNORE_THE_KEY.contains(&row.name));
    let check = async |operation: &Operation| {
        let of_one = send_twice(&world, &second, operation, Way::OneAfterTheOther).await;
        for way in [Way::AtOnceOnTwoInstances, Way::FirstAnswerLost] {
            assert_eq!(send_twice(&world, &second, operation, way).await, of_one, "{}, {way:?}", operation.name);
        }
    };
    stream::iter(mutations).for_each_concurrent(8, check).await;
    world.app.database.assert_in_order().await;
}

#[tokio::test]
async fn the_two_that_act_outside_the_database_ignore_the_key() {
    let world = AppWithPeers::start().await;
    let fixture = world.fixture().await;
    let (client, before) = (keyed(&fixture.org, "k-1"), fixture.org.deliveries(&fixture.values["webhook"]).await);
    for operation in OPERATIONS.iter().filter(|row| IGNORE_THE_KEY.contains(&row.name)) {
        for _ in 0..2 {
            assert_eq!(operation.run(&client, &fixture.values).await.outcome(), "OK");
        }
    }
    let after = fixture.org.deliveries(&fixture.values["webhook"]).await;
    assert_eq!(length(&after), length(&before) + 2);
    assert_eq!(world.app.database.count("idempotency_records", doc! {}).await, 0);
}
