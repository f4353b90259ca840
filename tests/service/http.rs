use reqwest::Method;
use serde_json::json;

use crate::support::{App, Reply};

#[tokio::test]
async fn with_a_gateway_secret_only_the_gateway_gets_in_and_health_stays_open() {
    let app = App::with(&["--gateway-secret", "hush"]).await;
    for client in [app.user("ada"), app.user("ada").with("x-gateway-secret", "hus")] {
        let reply = client.query("__typename").await;
        assert_eq!((reply.status, reply.outcome().as_str()), (401, "FORBIDDEN"));
    }
    assert_eq!(
        app.anonymous.with("x-gateway-secret", "hush").with("host", "orgs.internal").read("__typename").await,
        "Query"
    );
    assert_eq!([app.anonymous.get("/healthz").await.status, app.anonymous.get("/readyz").await.status], [200, 200]);
}

#[tokio::test]
async fn without_a_secret_only_a_loopback_host_is_answered() {
    let app = App::start().await;
    for (host, status) in [("localhost:1", 200), ("[::1]", 200), ("rebound.example", 403), ("127.0.0.1.example", 403)] {
        assert_eq!(app.anonymous.with("host", host).query("__typename").await.status, status, "{host}");
        assert_eq!(app.service().with("host", host).get("/metrics").await.status, status, "{host}");
    }
    assert_eq!(app.anonymous.with("host", "rebound.example").get("/healthz").await.status, 200);
}

#[tokio::test]
async fn identity_headers_must_name_one_caller() {
    let app = App::start().await;
    for name in ["x-user-id", "x-org-id", "x-user-email", "x-user-privileged"] {
        let request =
            app.anonymous.request(Method::GET, "/graphql?query={__typename}").header(name, "a").header(name, "a");
        let reply = Reply::to(request).await;
        assert_eq!((reply.status, reply.outcome()), (400, format!("BAD_USER_INPUT {name}")));
    }
    assert_eq!(app.user(&"x".repeat(255)).query("userOrganizations { id }").await.outcome(), "OK");
    assert_eq!(app.user(&"x".repeat(256)).query("__typename").await.status, 400);
    assert_eq!(app.user("").query("userOrganizations { id }").await.outcome(), "UNAUTHENTICATED");
}

#[tokio::test]
async fn the_internal_api_needs_its_token_and_is_off_without_one() {
    let app = App::start().await;
    let question = json!({ "userId": "ada", "orgId": "x" });
    for client in [app.staff(), app.anonymous.with("authorization", "Bearer wrong")] {
        assert_eq!(
            [
                client.post("/internal/authorize", &question).await.status,
                client.get("/internal/catalog").await.status,
                client.get("/metrics").await.status
            ],
            [401, 401, 401]
        );
    }
    assert_eq!(app.service().post("/internal/authorize", &question).await.body["allowed"], false);
    let wrong_method = app.service().get("/internal/authorize").await;
    assert_eq!(
        (wrong_method.status, wrong_method.header("allow"), wrong_method.outcome().as_str()),
        (405, "POST", "BAD_USER_INPUT")
    );
    let misspelt = json!({ "userId": "ada", "orgId": "x", "permision": "DELETE_ORG" });
    assert_eq!(app.service().post("/internal/authorize", &misspelt).await.status, 400);

    let off = app.second_instance(&["--service-token", ""]).await;
    assert_eq!(off.anonymous.with("authorization", "Bearer ").post("/internal/authorize", &question).await.status, 404);
    assert_eq!(off.anonymous.get("/metrics").await.status, 200);
}

#[tokio::test]
async fn another_sites_page_can_neither_mutate_nor_read() {
    let app = App::with(&["--cors-origins", "https://shop.example/"]).await;
    let ada = app.user("ada");
    let reply = ada.get(r#"/graphql?query=mutation{ensureOrganization(name:"N"){id}}"#).await;
    assert_eq!((reply.status, reply.header("allow")), (405, "POST"));
    for kind in [
        "text/plain",
        "application/x-www-form-urlencoded",
        "multipart/form-data; boundary=x",
        "application/json; charset=utf-16",
    ] {
        let request =
            ada.request(Method::POST, "/graphql").header("content-type", kind).body(r#"{"query":"{__typename}"}"#);
        assert_eq!(Reply::to(request).await.status, 415, "{kind}");
    }
    assert_eq!(ada.post("/graphql", &json!([{ "query": "{__typename}" }])).await.status, 400);
    assert_eq!(ada.get("/graphql").await.status, 400, "only `orgs dev` has GraphiQL");

    for (origin, allowed) in [("https://shop.example", "https://shop.example"), ("https://evil.example", "")] {
        let preflight = app
            .anonymous
            .request(Method::OPTIONS, "/graphql")
            .header("origin", origin)
            .header("access-control-request-method", "POST");
        let read = ada.with("origin", origin).query("__typename").await;
        for reply in [Reply::to(preflight).await, read] {
            assert_eq!(reply.header("access-control-allow-origin"), allowed);
            assert_eq!(reply.header("access-control-allow-credentials"), "true");
        }
    }
    assert_eq!(ada.get("/graphql?query={__typename}").await.header("cache-control"), "no-store");
}

#[tokio::test]
async fn the_media_type_decides_the_status_of_a_request_that_does_not_run() {
    let app = App::start().await;
    for (accept, status, kind) in [
        ("*/*", 200, "application/json"),
        ("application/json;q=0.9, application/graphql-response+json", 400, "application/graphql-response+json"),
        ("text/csv", 406, "application/json"),
    ] {
        let reply = app.anonymous.with("accept", accept).query("noSuchField").await;
        assert_eq!((reply.status, reply.header("content-type")), (status, format!("{kind}; charset=utf-8").as_str()));
    }
}
