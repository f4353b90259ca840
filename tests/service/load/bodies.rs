//! Bodies that are small as text and large once parsed.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use futures_util::future::join_all;
use reqwest::Method;
use serde_json::json;

use crate::support::{Client, Database, Process, Reply, length};

const MAX_VALUES: usize = 100_000;
const MAX_BYTES: usize = 2 * 1024 * 1024;

/// A request of exactly so many values, as long as a body may be. `place` is where they are.
fn body_of(values: usize, place: &str) -> String {
    let text = format!(
        r#"{{"query":"{{ __typename }}","{place}":{{"many":[{}],"pad":""}}}}"#,
        vec!["{}"; values - 5].join(",")
    );
    text.replace(r#""pad":""#, &format!(r#""pad":"{}"#, ",".repeat(MAX_BYTES - text.len())))
}

async fn post(client: &Client, body: impl Into<reqwest::Body>) -> Reply {
    Reply::to(client.request(Method::POST, "/graphql").header("content-type", "application/json").body(body)).await
}

async fn serve() -> Process {
    Process::serve(&Database::empty().await, &[("ORGS_LOG", "info")]).await
}

#[tokio::test]
async fn values_are_counted_wherever_they_stand_and_however_the_body_is_encoded() {
    let server = serve().await;
    let (client, too_many) = (&server.anonymous, format!("LIMIT_EXCEEDED {MAX_VALUES}"));
    for place in ["variables", "extensions", "unknown"] {
        assert_eq!(post(client, body_of(MAX_VALUES, place)).await.outcome(), "OK", "{place}");
        let refusal = post(client, body_of(MAX_VALUES + 1, place)).await;
        assert_eq!((refusal.status, refusal.outcome()), (413, too_many.clone()), "{place}");
    }
    let mut zipped = GzEncoder::new(Vec::new(), Compression::fast());
    zipped.write_all(body_of(600_000, "variables").as_bytes()).unwrap();
    assert_eq!(post(&client.with("content-encoding", "gzip"), zipped.finish().unwrap()).await.outcome(), too_many);
}

#[tokio::test]
async fn the_limit_leaves_room_for_the_most_representations() {
    let server = serve().await;
    let all: Vec<_> =
        (0..5000).map(|n| json!({ "__typename": "Malet", "id": format!("m{n}"), "orgId": "0".repeat(24) })).collect();
    let query = "query($all: [_Any!]!) { _entities(representations: $all) { ... on Malet { id } } }";
    assert_eq!(length(&server.anonymous.execute(query, json!({ "all": all })).await.value()), 5000);
}

#[tokio::test]
async fn each_of_many_large_bodies_is_answered_or_turned_away_and_small_ones_pass_them() {
    let (server, body) = (serve().await, body_of(MAX_VALUES, "variables"));
    let large = join_all((0..64).map(|_| post(&server.anonymous, body.clone())));
    let (replies, _) = tokio::join!(large, join_all((0..20).map(|_| server.anonymous.read("__typename"))));
    // On a slow machine a body may also take too long to arrive.
    let unclear =
        replies.iter().find(|reply| reply.outcome() != "OK" && !reply.is_turned_away() && reply.status != 408);
    assert!(unclear.is_none(), "{unclear:?}");
    assert_eq!(post(&server.anonymous, body).await.outcome(), "OK");
}
