//! What a router may do to a subgraph's request. `tests/interop` has Apollo's own libraries read the traces.

use std::io::Write;

use flate2::{
    Compression,
    write::{DeflateEncoder, GzEncoder, ZlibEncoder},
};
use reqwest::Method;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::support::{App, Client, Reply};

const QUERY: &str = "{ userOrganizations { role } }";

fn persisted(query: &str) -> Value {
    let hash: String = Sha256::digest(query).iter().map(|byte| format!("{byte:02x}")).collect();
    json!({ "persistedQuery": { "version": 1, "sha256Hash": hash } })
}

#[tokio::test]
async fn a_persisted_query_is_asked_for_once_and_runs_as_whoever_sends_its_hash() {
    let app = App::start().await;
    let (ada, bob) = (app.org("ada").await, app.user("bob"));
    let alone = json!({ "extensions": persisted(QUERY) });
    let unknown = ada.post("/graphql", &alone).await;
    assert_eq!(
        (unknown.status, unknown.outcome().as_str(), unknown.message().as_str()),
        (200, "PERSISTED_QUERY_NOT_FOUND", "PersistedQueryNotFound")
    );
    let forged = json!({ "query": "{ __typename }", "extensions": persisted(QUERY) });
    assert_eq!(bob.post("/graphql", &forged).await.outcome(), "BAD_USER_INPUT extensions");
    assert_eq!(ada.post("/graphql", &alone).await.outcome(), "PERSISTED_QUERY_NOT_FOUND");

    ada.post("/graphql", &json!({ "query": QUERY, "extensions": persisted(QUERY) })).await.value();
    assert_eq!(ada.post("/graphql", &alone).await.value(), json!([{ "role": "OWNER" }]));
    assert_eq!(bob.get(&format!("/graphql?extensions={}", persisted(QUERY))).await.value(), json!([]));

    let mutation = r#"mutation { ensureOrganization(name: "N") { id } }"#;
    ada.post("/graphql", &json!({ "query": mutation, "extensions": persisted(mutation) })).await.value();
    assert_eq!(bob.get(&format!("/graphql?extensions={}", persisted(mutation))).await.status, 405);
}

/// Each after its `content-encoding`.
fn compressed(plain: &[u8]) -> [(&'static str, Vec<u8>); 3] {
    let level = Compression::fast();
    let mut encoders =
        (GzEncoder::new(vec![], level), ZlibEncoder::new(vec![], level), DeflateEncoder::new(vec![], level));
    encoders.0.write_all(plain).and(encoders.1.write_all(plain)).and(encoders.2.write_all(plain)).unwrap();
    [
        ("gzip", encoders.0.finish().unwrap()),
        ("deflate", encoders.1.finish().unwrap()),
        ("Deflate", encoders.2.finish().unwrap()),
    ]
}

async fn send(client: &Client, path: &str, encoding: &str, body: Vec<u8>) -> Reply {
    let request = client.request(Method::POST, path).header("content-type", "application/json");
    Reply::to(request.header("content-encoding", encoding).body(body)).await
}

#[tokio::test]
async fn a_compressed_body_is_read_and_its_limit_holds_after_decompression() {
    let app = App::start().await;
    let (ada, body) = (app.org("ada").await, json!({ "query": QUERY }).to_string());
    let padded = |size: usize| body.clone() + &" ".repeat(size - body.len());
    for (encoding, mut bytes) in compressed(padded(2 << 20).as_bytes()) {
        assert_eq!(send(&ada, "/graphql", encoding, bytes.clone()).await.value(), json!([{ "role": "OWNER" }]));
        bytes.truncate(bytes.len() / 2);
        assert_eq!(send(&ada, "/graphql", encoding, bytes).await.outcome(), "BAD_USER_INPUT content-encoding");
    }
    for (encoding, bytes) in compressed(padded((2 << 20) + 1).as_bytes()) {
        let reply = send(&ada, "/graphql", encoding, bytes).await;
        assert_eq!((reply.status, reply.outcome().as_str()), (413, "LIMIT_EXCEEDED 2097152"), "{encoding}");
    }
    let [(encoding, bytes), ..] = compressed(json!({ "userId": "ada", "orgId": ada.id }).to_string().as_bytes());
    assert_eq!(send(&app.service(), "/internal/authorize", encoding, bytes.clone()).await.body["allowed"], true);
    assert_eq!(send(&ada, "/graphql", "compress", bytes).await.status, 415);
}
