use std::io::Write;

use serde_json::json;

use super::Endpoint;
use crate::support::{Answer, App, Database, KEY, OTHER_KEY, Org, Process, Receiver, orgs_command, text};

const TOKEN: &str = "t0k3n-of-the-gateway";
const HEADERS: &str = r#"headers: [{name: " Authorization", value: "Bearer t0k3n-of-the-gateway "}, {name: "user-agent", value: "shop"}]"#;

#[tokio::test]
async fn headers_are_sent_and_their_values_reach_no_log_event_record_or_answer() {
    let database = Database::empty().await;
    let process = Process::serve(&database, &[]).await;
    let org = Org::found(&process.anonymous, "ada").await;
    let endpoint = Endpoint::of(&org, Answer::Body("identity", format!("unknown token {TOKEN}").into())).await;
    assert_eq!(endpoint.update(HEADERS).await, "OK");
    endpoint.publish(1).await;
    endpoint.test().await;
    endpoint.until_attempts(2).await;

    for request in endpoint.receiver.received() {
        assert_eq!(request.header("authorization"), format!("Bearer {TOKEN}"));
        assert_eq!(request.headers.get_all("user-agent").iter().collect::<Vec<_>>(), ["shop"]);
        assert!(request.is_signed_by(&endpoint.secret));
    }
    assert_eq!(endpoint.state("headerNames").await, json!({ "headerNames": ["authorization", "user-agent"] }));
    assert_eq!(org.deliveries(&endpoint.id).await[0]["attemptLog"][0]["responseExcerpt"], "unknown token [hidden]");
    assert_eq!(database.mentions(TOKEN).await, []);
    assert!(process.log().contains("attempted") && !process.log().contains(TOKEN));

    endpoint.update(HEADERS).await;
    assert_eq!(
        org.latest_events(2).await,
        json!(["WEBHOOK_UPDATED", "WEBHOOK_CREATED"]),
        "the same again is no change"
    );
}

#[tokio::test]
async fn a_header_that_could_break_or_forge_a_request_is_refused_without_being_quoted() {
    let app = App::start().await;
    let endpoint = Endpoint::alone(&app, Answer::Status(200)).await;
    let names = [
        "Host",
        "content-type",
        "Content-Length",
        "webhook-id",
        "webhook_signature",
        "connection",
        "TE",
        "transfer-encoding",
        "proxy-authorization",
        "",
        "a b",
        "a:s3cret",
        "a\n",
        "é",
    ];
    let values =
        ["s3cret\r\nx-other: 1", "s3cret\n", "s3cret\0", "s3cret\u{2028}", "s3cret\u{7f}", " ", &"s3cret".repeat(700)];
    let one_each =
        names.map(|name| vec![(name, "s3cret")]).into_iter().chain(values.map(|value| vec![("x-key", value)]));
    let eleven = ["a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k"].map(|name| (name, "s3cret")).to_vec();
    for headers in one_each.chain([vec![("x-key", "1"), ("X-Key", "2")], eleven]) {
        let headers: Vec<_> = headers.iter().map(|(name, value)| json!({ "name": name, "value": value })).collect();
        let update =
            "mutation ($input: UpdateWebhookSubscriptionInput!) { updateWebhookSubscription(input: $input) { id } }";
        let reply =
            endpoint.org.execute(update, json!({ "input": { "webhookId": endpoint.id, "headers": headers } })).await;
        assert_eq!(reply.outcome(), "BAD_USER_INPUT headers", "{headers:?}");
        assert!(!reply.body.to_string().contains("s3cret"), "{}", reply.body);
    }
    assert_eq!(endpoint.state("headerNames").await["headerNames"], json!([]));
}

#[tokio::test]
async fn headers_follow_the_url_within_its_origin_and_no_further() {
    let (app, elsewhere) = (App::start().await, Receiver::start().await);
    let endpoint = Endpoint::alone(&app, Answer::Status(200)).await;
    let is_sent_to = async |receiver: &Receiver| {
        endpoint.test().await;
        receiver.received().pop().unwrap().headers.contains_key("authorization")
    };
    endpoint.update(HEADERS).await;
    endpoint.update(&format!(r#"name: "Moved" url: "{}/v2""#, endpoint.receiver.url)).await;
    assert!(is_sent_to(&endpoint.receiver).await);
    endpoint.update(&format!("url: {:?}", elsewhere.url)).await;
    assert!(!is_sent_to(&elsewhere).await);
    endpoint.update(&format!("url: {:?} {HEADERS}", endpoint.receiver.url)).await;
    assert!(is_sent_to(&endpoint.receiver).await);
    endpoint.update("headers: null").await;
    assert!(!is_sent_to(&endpoint.receiver).await);
}

#[tokio::test]
async fn resealing_covers_the_headers() {
    let app = App::with(&["--no-dispatcher"]).await;
    let endpoint = Endpoint::alone(&app, Answer::Status(200)).await;
    endpoint.update(HEADERS).await;
    let mut reseal =
        orgs_command(&["reseal", "--mongodb-uri", &app.database.uri, "--database", app.database.handle.name()]);
    assert!(reseal.args(["--encryption-key", &format!("{OTHER_KEY},{KEY}")]).output().await.unwrap().status.success());

    let new = app.second_instance(&["--encryption-key", OTHER_KEY]).await;
    endpoint.org.at(&new.anonymous).publish_order().await;
    assert_eq!(endpoint.receiver.wait_for(1).await[0].header("authorization"), format!("Bearer {TOKEN}"));
}

#[tokio::test]
async fn a_compressed_answer_is_kept_as_text_and_a_binary_one_is_not_kept() {
    let app = App::start().await;
    let endpoint = Endpoint::alone(&app, Answer::Status(200)).await;
    endpoint.update(HEADERS).await;
    let gzip = |text: &str| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    let long: String = (0..20_000_u64).map(|n| format!("{:x} ", n.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40)).collect();
    for (encoding, body, kept) in [
        ("GZIP", gzip(&format!("got {TOKEN}")), "got [hidden]"),
        ("gzip", gzip(&"a".repeat(5 << 20)), &"a".repeat(4096)),
        ("gzip", gzip(&long), &long[..4096]),
        ("gzip", b"plain after all".into(), "plain after all"),
        ("zstd", b"\x28\xb5\x2f\xfd\x00\x58".into(), "[not text]"),
        ("identity", gzip("unannounced"), "[not text]"),
    ] {
        endpoint.receiver.answer(Answer::Body(encoding, body));
        endpoint.test().await;
        assert_eq!(text(&endpoint.org.deliveries(&endpoint.id).await[0]["attemptLog"][0]["responseExcerpt"]), kept);
    }
}
