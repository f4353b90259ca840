//! Imports, and the ids that they keep, on two shards.

use crate::{
    authorization::{State, check_table},
    import::{Export, answers},
    isolation::check_ids_stay_apart,
    kept_ids::check_paging_and_erasure,
    support::{App, Shards, fixture::AppWithPeers},
};

async fn sharded() -> Shards {
    let shards = Shards::start().await;
    shards.database.shard().await;
    shards
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn a_kept_id_passes_the_authorization_and_isolation_tests() {
    let shards = sharded().await;
    let world = AppWithPeers::on(shards.database.clone()).await;
    check_table(&world, State::Private).await;
    check_ids_stay_apart(&world).await;
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn kept_ids_are_paged_and_an_import_gives_the_same_answers_as_on_a_replica_set() {
    let shards = sharded().await;
    let (app, plain) = (App::on(shards.database.clone(), &[]).await.unwrap(), App::start().await);
    check_paging_and_erasure(&app).await;

    let export = Export::platform(12);
    for app in [&app, &plain] {
        export.import(&app.database).await;
    }
    assert_eq!(answers(&app, &export).await, answers(&plain, &export).await);
    assert_eq!(
        app.user("eve").tries(r#"createOrganization(input: {name: "Eve", slug: "shop-3"}) { id }"#).await,
        "CONFLICT SLUG_TAKEN"
    );
    app.database.assert_in_order().await;
}
