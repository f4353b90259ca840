use crate::support::{App, Database, KEY, MINUTE, Org, Process, Receiver, SERVICE_TOKEN, eventually, text};

const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";

#[tokio::test]
async fn logs_are_json_with_request_and_trace_ids_and_no_secrets() {
    let (database, receiver, collector) = (Database::empty().await, Receiver::start().await, Receiver::start().await);
    let proxy = Receiver::start().await;
    let variables =
        [("ORGS_GATEWAY_SECRET", "gateway-hush"), ("ORGS_OTLP_ENDPOINT", &collector.url), ("ORGS_CONSOLE", "true")];
    let mut server = Process::serve(&database, &variables).await;
    let gateway = server.anonymous.with("x-gateway-secret", "gateway-hush");
    let org = Org::found(&gateway, "ada").await;
    let (token, (_, secret)) = (org.invite("bob@example.com").await, org.subscribe(&receiver, "MEMBER_JOINED").await);
    gateway.get(&format!("/graphql?query={{invitationPreview(token:\"{token}\"){{role}}}}")).await;
    gateway.as_user("bob").get(&format!("/console/invites/accept/{token}")).await;
    gateway.query(format!("{token:?} nonsense")).await;
    let traced = gateway
        .as_user("bob")
        .with("x-request-id", "request-7")
        .with("traceparent", &format!("00-{TRACE}-00f067aa0ba902b7-01"));
    assert_eq!(traced.accepts(&token).await, "OK");
    receiver.wait_for(1).await;
    server.terminate().await;
    assert!(server.exits_cleanly().await);

    let lines = server.lines();
    let line = lines.iter().find(|line| line["span"]["request_id"] == "request-7").unwrap();
    assert_eq!([&line["span"]["trace_id"], &line["span"]["route"], &line["message"]], [TRACE, "/graphql", "answered"]);
    let traces: String = collector.received().iter().map(|export| export.body.clone()).collect();
    assert!(traces.contains("request-7") && traces.contains(TRACE));
    for hidden in [token.as_str(), &secret["whsec_".len()..], "gateway-hush", SERVICE_TOKEN, KEY] {
        assert!(!server.log().contains(hidden) && !traces.contains(hidden), "{hidden} got out");
    }

    let proxied = Process::serve(
        &database,
        &[("HTTP_PROXY", &proxy.url), ("ALL_PROXY", &proxy.url), ("NO_PROXY", ""), ("no_proxy", "")],
    )
    .await;
    org.at(&proxied.anonymous).add("cy", "MEMBER").await;
    assert_eq!((receiver.wait_for(2).await.len(), proxy.count()), (2, 0), "proxy variables must be ignored");
}

#[tokio::test]
async fn metrics_cover_requests_the_database_and_the_outbox_with_bounded_labels() {
    let (idle, receiver) = (App::with(&["--no-dispatcher"]).await, Receiver::start().await);
    let org = idle.org("ada").await;
    org.subscribe(&receiver, "ORDER_CREATED").await;
    org.publish_order().await;
    org.as_user("eve").query("teams { id }").await;
    for path in ["/made-up", "/internal/tenants/made-up.example"] {
        idle.service().get(path).await;
    }
    idle.pass(MINUTE);

    let metrics = text(&idle.service().get("/metrics").await.body);
    for line in [
        r#"orgs_http_requests_total{route="/graphql",status="200"} 3"#,
        r#"orgs_http_requests_total{route="unknown",status="404"} 1"#,
        r#"orgs_graphql_errors_total{code="FORBIDDEN"} 1"#,
        r#"orgs_database_duration_seconds_count{kind="transaction"} 3"#,
        r#"orgs_outbox_depth{queue="webhooks"} 1"#,
        r#"orgs_outbox_age_seconds{queue="webhooks"} 60"#,
    ] {
        assert!(metrics.lines().any(|found| found == line), "{line} is not in {metrics}");
    }
    assert!(!metrics.contains("made-up"));

    let worker = idle.second_instance(&[]).await;
    let counted = async || {
        text(&worker.service().get("/metrics").await.body)
            .contains(r#"orgs_webhook_attempts_total{outcome="success"} 1"#)
    };
    eventually("the attempt is counted", counted).await;
}
