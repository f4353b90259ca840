//! When something breaks, the log and the metrics alone say what it is and whom it hits. `tests/interop/alerts.test.mjs` has
//! the alert rules.

use std::time::Duration;

use bson::doc;
use futures_util::future::join_all;
use orgs_local_mongo::{ReplicaSet, Setup};
use serde_json::{Value, json};

use crate::support::{Answer, App, Database, FaultyMongo, MailServer, Org, Process, Receiver, eventually, text};

impl Process {
    /// The lines of its log that have all of these fields.
    fn lines_with(&self, fields: &Value) -> Vec<Value> {
        let has_all = |line: &Value| fields.as_object().unwrap().iter().all(|(name, value)| line[name] == *value);
        self.lines().into_iter().filter(has_all).collect()
    }

    async fn until_logged(&self, fields: Value) -> Value {
        eventually(&format!("{fields} is logged"), async || !self.lines_with(&fields).is_empty()).await;
        self.lines_with(&fields).remove(0)
    }

    async fn metric(&self, series: &str) -> u64 {
        let metrics = text(&self.anonymous.service().get("/metrics").await.body);
        let value = metrics.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("{series} is not in {metrics}")).parse().unwrap()
    }
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn a_stalled_mongodb_is_warned_of_at_a_bounded_rate_with_the_organization_and_the_operation() {
    let mongo = FaultyMongo::start().await;
    let mut server = Process::serve(&mongo.database, &[]).await;
    let org = Org::found(&server.anonymous, "ada").await;
    let unavailable = r#"orgs_unavailable_total{cause="database"}"#;
    assert_eq!([server.metric("orgs_database_up").await, server.metric(unavailable).await], [1, 0]);

    mongo.slow_down("find", Duration::from_secs(20)).await;
    let (question, services) = (json!({ "userId": "ada", "orgId": org.id }), org.service());
    let (reads, change, check, is_up) = tokio::join!(
        join_all((0..50).map(|_| org.execute("query Teams { teams { id } }", json!({})))),
        org.mutate(r#"createTeam(input: {name: "Floor"}) { id }"#),
        services.post("/internal/authorize", &question),
        server.metric("orgs_database_up"),
    );
    assert!(reads.iter().all(|read| read.outcome() == "UNAVAILABLE" && read.message().ends_with("Try again shortly.")));
    assert!(change.message().contains("A change may or may not have been made"), "{change:?}");
    assert!(check.status == 503 && !text(&check.body["detail"]).contains("change"), "{check:?}");
    assert_eq!(is_up, 0);
    assert_eq!(
        server.metric(unavailable).await + server.metric(r#"orgs_unavailable_total{cause="deadline"}"#).await,
        52
    );
    assert_eq!(server.metric(r#"orgs_verdicts_total{check="authorize",verdict="failed"}"#).await, 1);
    server.terminate().await;
    assert!(server.exits_cleanly().await);

    let failed =
        |operation| json!({ "message": "answered", "operation": operation, "code": "UNAVAILABLE", "org": org.id });
    assert_eq!([failed("Teams"), failed("createTeam")].map(|fields| server.lines_with(&fields).len()), [50, 1]);
    server.until_logged(json!({ "level": "WARN", "message": "MongoDB is unavailable" })).await;
    let warnings =
        server.lines_with(&json!({ "level": "WARN", "message": "a request got UNAVAILABLE", "org": org.id }));
    let left_out = server.lines_with(&json!({ "warning": "a request got UNAVAILABLE" }));
    assert!((1..10).contains(&warnings.len()), "{warnings:?}");
    assert_eq!(warnings.len() as u64 + left_out.iter().map(|line| line["count"].as_u64().unwrap()).sum::<u64>(), 52);
}

#[tokio::test]
async fn a_broken_webhook_is_warned_of_with_its_organization_and_without_its_url() {
    let server = Process::serve(&Database::empty().await, &[("ORGS_WEBHOOK_RETRY_SCHEDULE", "10ms")]).await;
    let (org, receiver) = (Org::found(&server.anonymous, "ada").await, Receiver::answering(Answer::Status(500)).await);
    let (webhook, _) = org.subscribe(&receiver, "ORDER_CREATED").await;
    let warning = |message| json!({ "level": "WARN", "message": message, "org": org.id, "webhook": webhook });

    org.publish_order().await;
    server.until_logged(warning("a delivery failed, and will be tried again")).await;
    let failure = server.until_logged(warning("a delivery has failed for good")).await;
    assert!(text(&failure["cause"]).contains("500") && failure["delivery"] == org.deliveries(&webhook).await[0]["id"]);
    eventually("it is counted", async || server.metric(r#"orgs_webhook_attempts_total{outcome="failed"}"#).await == 1)
        .await;

    receiver.answer(Answer::Status(410));
    org.publish_order().await;
    assert!(
        text(&server.until_logged(warning("a webhook subscription was switched off")).await["cause"]).contains("410")
    );
    eventually("it is counted", async || server.metric("orgs_webhooks_disabled_total").await == 1).await;
    assert!(!server.log().contains(&receiver.url));
}

#[tokio::test]
async fn a_stopped_payments_service_is_named_with_the_organizations_that_it_holds_up() {
    let closed = tokio::net::TcpSocket::new_v4().unwrap();
    closed.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = closed.local_addr().unwrap().to_string();
    let server = Process::serve(&Database::empty().await, &[("ORGS_PAYMENTS_ADDR", &address)]).await;
    let org = Org::found(&server.anonymous, "ada").await;

    let reply =
        server.anonymous.as_user("ada").mutate(gql!(r#"addMember(orgId: $0, userId: "bob") { id }"#, org.id)).await;
    assert_eq!(reply.message(), "The payments service did not answer in time. Nothing was changed: try again shortly.");
    let hit =
        json!({ "level": "WARN", "message": "a request got UNAVAILABLE", "org": org.id, "operation": "addMember" });
    assert!(text(&server.until_logged(hit).await["cause"]).contains("payments"));
    let link = json!({ "level": "WARN", "message": "a linked service gave no answer", "service": "payments" });
    assert!(text(&server.until_logged(link).await["cause"]).contains("refused"));
    assert_eq!(server.metric(r#"orgs_unavailable_total{cause="payments"}"#).await, 1);
    assert!(server.metric(r#"orgs_link_calls_total{service="payments",outcome="failed"}"#).await >= 1);
}

#[tokio::test]
async fn a_mail_server_that_refuses_our_sender_is_quoted_without_the_recipient() {
    let mail = MailServer::start().await;
    mail.answer(".", "554 5.2.252 SendAsDenied; may not send as no-reply@example.com to <bob@example.com>");
    let flags = mail.flags();
    let variables = [("ORGS_SMTP_URL", flags[1]), ("ORGS_MAIL_FROM", flags[3]), ("ORGS_PUBLIC_URL", flags[5])];
    let server = Process::serve(&Database::empty().await, &variables).await;
    let org = Org::found(&server.anonymous, "ada").await;
    org.invite("bob@example.com").await;
    let warning = server
        .until_logged(json!({ "level": "WARN", "message": "mail waits for the mail server", "org": org.id }))
        .await;
    assert_eq!(warning["cause"], "it answered 554: 5.2.252 SendAsDenied; may not send as no-reply@example.com to …");
    eventually("it is counted", async || server.metric(r#"orgs_mail_attempts_total{outcome="retrying"}"#).await >= 1)
        .await;
}

#[tokio::test]
async fn verdicts_are_counted_and_a_refusal_has_its_code_in_the_log() {
    let server = Process::serve(&Database::empty().await, &[]).await;
    let org = Org::found(&server.anonymous, "ada").await;
    let admin = org.add("bob", "ADMIN").await;
    for user in ["ada", "bob", "eve"] {
        org.allows(user, "DELETE_ORG").await;
        org.as_user(user).get("/auth/verify").await;
    }
    for (check, verdict, count) in [
        ("authorize", "allowed", 1),
        ("authorize", "denied", 2),
        ("front_door", "allowed", 2),
        ("front_door", "denied", 1),
    ] {
        assert_eq!(
            server.metric(&format!(r#"orgs_verdicts_total{{check="{check}",verdict="{verdict}"}}"#)).await,
            count
        );
    }

    let refusal = admin.mutate(gql!("deleteOrganization(id: $0) { id }", org.id)).await;
    assert_eq!(refusal.body["errors"][0]["extensions"]["hint"], "Only an owner has DELETE_ORG. Ask one to do this.");
    server
        .until_logged(json!({ "operation": "deleteOrganization", "code": "FORBIDDEN", "org": org.id, "status": 200 }))
        .await;
    server.until_logged(json!({ "code": "FORBIDDEN", "org": org.id, "status": 403 })).await;
}

#[tokio::test]
async fn a_failed_dns_lookup_does_not_say_that_a_change_may_have_been_made() {
    let silent = tokio::net::UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let app = App::with(&["--dns-server", &silent.local_addr().unwrap().to_string()]).await;
    let org = app.org("ada").await;
    org.does(r#"addOrganizationDomain(host: "shop.example") { host }"#).await;
    let reply = org.mutate(r#"verifyOrganizationDomain(host: "shop.example") { host }"#).await;
    assert_eq!(reply.message(), "DNS did not answer in time. Nothing was changed: try again shortly.");
}

#[tokio::test]
async fn an_instance_whose_database_user_has_lost_its_role_is_not_ready() {
    let key_file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&key_file, "onlyforthistest").unwrap();
    let setup = Setup { arguments: vec!["--keyFile".into(), key_file.path().into()], ..Setup::default() };
    let set = ReplicaSet::relayed(setup, str::to_owned).await.unwrap();
    let as_user =
        async |user: &str| Database::at(&set.uri().replace("://", &format!("://{user}:secret@")), "shop").await;
    let role = [doc! { "role": "readWrite", "db": "shop" }];
    let first_user = doc! { "createUser": "root", "pwd": "secret", "roles": ["root"] };
    Database::at(&set.uri(), "admin").await.admin(first_user).await;
    let root = as_user("root").await;
    root.admin(doc! { "createUser": "service", "pwd": "secret", "roles": &role[..] }).await;
    let server = Process::serve(&as_user("service").await, &[]).await;

    for (command, status) in [("revokeRolesFromUser", 503), ("grantRolesToUser", 200)] {
        root.admin(doc! { command: "service", "roles": &role[..] }).await;
        eventually("readiness follows", async || server.anonymous.get("/readyz").await.status == status).await;
    }
    let warnings = server.lines_with(&json!({ "message": "this instance is not ready" }));
    assert!(warnings.iter().any(|line| text(&line["cause"]).contains("not authorized")), "{warnings:?}");
}
