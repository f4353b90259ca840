//! For each limit: input at it is accepted, and input just over it is refused by name.

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use reqwest::Method;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::support::{Answer, App, Client, Receiver, Reply, fixture::AppWithPeers, operations::OPERATIONS};

fn repeated(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(" ")
}

fn nested(depth: usize, open: &str, core: &str, close: &str) -> String {
    format!("{}{core}{}", open.repeat(depth), close.repeat(depth))
}

fn padded(text: &str, length: usize) -> String {
    format!("{text}{}", " ".repeat(length - text.len()))
}

async fn post_raw(client: &Client, body: String) -> Reply {
    Reply::to(client.request(Method::POST, "/graphql").header("content-type", "application/json").body(body)).await
}

async fn assert_limit(client: &Client, limit: usize, body: impl Fn(usize) -> Value) {
    assert_eq!(client.post("/graphql", &body(limit)).await.outcome(), "OK", "at {limit}");
    let reply = client.post("/graphql", &body(limit + 1)).await;
    assert_eq!(reply.outcome(), format!("LIMIT_EXCEEDED {limit}"));
    assert!(reply.message().contains(&limit.to_string()));
}

const ENTITIES: &str = "query($all: [_Any!]!) { _entities(representations: $all) { __typename } }";

#[tokio::test]
async fn a_request_is_limited_in_size_depth_and_breadth() {
    let app = App::start().await;
    let client = &app.anonymous;
    assert_limit(client, 65_536, |length| json!({ "query": padded("{__typename}", length) })).await;
    assert_limit(client, 32, |depth| json!({ "query": format!(r#"{{ __type(name: "ID") {} }}"#, nested(depth - 2, "{ ofType ", "{ name }", "}")) })).await;
    assert_limit(client, 64, |depth| json!({ "query": nested(depth, "{ ... ", "{ __typename }", "}") })).await;
    assert_limit(client, 2000, |count| {
        let fields = |count, prefix: &str| repeated(count, |n| format!("{prefix}{n}: __typename"));
        json!({ "query": format!("{{ ...F ...F {} }} fragment F on Query {{ {} }}", fields(count - 1000, "a"), fields(500, "b")) })
    })
    .await;
    assert_limit(
        client,
        20,
        |count| json!({ "query": format!("mutation {{ {} }}", repeated(count, |n| format!("a{n}: __typename"))) }),
    )
    .await;
    assert_limit(client, 5000, |count| json!({ "query": ENTITIES, "variables": { "all": vec![json!({ "__typename": "Malet", "id": "m" }); count] } })).await;

    let deep = |depth: usize| nested(depth - 2, "[", "1", "]");
    assert_limit(client, 32, |depth| {
        json!({ "query": ENTITIES, "variables": { "all": [{ "__typename": "Malet", "id": "m", "x": deep(depth).parse::<Value>().unwrap() }] } })
    })
    .await;
    assert_limit(client, 32, |depth| {
        json!({ "query": format!(r#"{{ _entities(representations: [{{__typename: "Malet", id: "m", x: {}}}]) {{ __typename }} }}"#, deep(depth)) })
    })
    .await;

    let body = |length| padded(r#"{"query":"{__typename}"}"#, length);
    assert_eq!(post_raw(client, body(2 << 20)).await.outcome(), "OK");
    let head = format!(
        "POST /graphql HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\ncontent-length: {}\r\n\r\n",
        (2 << 20) + 1
    );
    let answer = exchange(&app, &head).await;
    assert!(answer.starts_with("HTTP/1.1 413") && answer.contains("2048 KiB"), "{answer}");
}

/// Sends raw bytes, and reads until the server closes.
async fn exchange(app: &App, request: &str) -> String {
    let (mut stream, mut answer) = (tokio::net::TcpStream::connect(app.server.address).await.unwrap(), String::new());
    stream.write_all(request.as_bytes()).await.unwrap();
    tokio::time::timeout(crate::support::MINUTE, stream.read_to_string(&mut answer)).await.unwrap().unwrap();
    answer
}

#[tokio::test]
async fn a_response_is_limited_in_objects_and_values() {
    let app = App::start().await;
    let org = app.org("ada").await;
    for n in 1..49 {
        org.add(&format!("u{n}"), "MEMBER").await;
    }
    let ask = async |count: usize, extra: usize, fields: &str| {
        let mut all = vec![json!({ "__typename": "Organization", "id": org.id }); count];
        all.extend(vec![json!({ "__typename": "Malet", "id": "m" }); extra]);
        let document = format!(
            "query($all: [_Any!]!) {{ _entities(representations: $all) {{ ... on Organization {{ members {{ {fields} }} }} }} }}"
        );
        org.execute(&document, json!({ "all": all })).await
    };
    assert_eq!(ask(1000, 0, "role").await.outcome(), "OK");
    let refused = ask(1000, 1, "role").await;
    assert_eq!((refused.outcome().as_str(), &refused.body["data"]), ("LIMIT_EXCEEDED 50000", &json!(null)));

    let aliases = repeated(1000, |n| format!("a{n}: role"));
    assert_eq!(ask(1, 0, &aliases).await.outcome(), "OK");
    assert_eq!(ask(1001, 0, &aliases).await.outcome(), "LIMIT_EXCEEDED 1000000");
}

#[tokio::test]
async fn a_large_variable_cannot_be_multiplied() {
    let app = App::start().await;
    let ask = async |uses: usize| {
        let document = format!(
            "query($v: String!) {{ {} }}",
            repeated(uses, |n| format!("a{n}: invitationPreview(token: $v) {{ role }}"))
        );
        app.anonymous.execute(&document, json!({ "v": "x".repeat((1 << 20) - 2) })).await.outcome()
    };
    assert_eq!([ask(4).await, ask(5).await], ["OK", "LIMIT_EXCEEDED 4194304"]);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn bombs_are_refused_with_flat_memory() {
    let server = crate::support::Process::serve(&crate::support::Database::empty().await, &[]).await;
    server.anonymous.read("__typename").await;
    let before = server.peak_memory();
    let fragments = |count, body: &dyn Fn(usize) -> String| {
        format!("{{ ...F0 }} {}", repeated(count, |n| format!("fragment F{n} on Query {{ {} }}", body(n + 1))))
    };
    let queries = [
        fragments(60, &|next| format!("...F{next} ...F{next}")) + " fragment F60 on Query { __typename }",
        fragments(60, &|next| format!("...F{next} ...F{next}")),
        fragments(1500, &|next| format!("...F{next}")),
        nested(20_000, "{a", "", "}"),
        format!("{{ organization(id: {}) {{ id }} }}", nested(30_000, "[", "", "]")),
        format!("query($v: {}) {{ __typename }}", nested(30_000, "[", "ID", "]")),
        format!("{{ __schema {{ types {} }} }}", nested(10, "{ fields { type ", "{ name }", "} }")),
        format!("{{ {} }}", repeated(900, |n| format!("a{n}: _service {{ sdl }}"))),
    ];
    let bodies = queries.iter().map(|query| json!({ "query": query }).to_string());
    for body in
        bodies.chain([format!(r#"{{"query":"{{__typename}}","variables":{{"v":{}}}}}"#, nested(500_000, "[", "", "]"))])
    {
        let outcome = post_raw(&server.anonymous, body.clone()).await.outcome();
        assert!(outcome.starts_with("LIMIT_EXCEEDED"), "{outcome} for {body:.80}");
    }
    assert!(server.peak_memory() - before < 48 * 1024, "it grew from {before} to {} KiB", server.peak_memory());
}

#[tokio::test]
async fn past_the_requests_in_flight_it_sheds_load_and_stays_healthy() {
    let (app, receiver) = (App::with(&["--max-in-flight", "2"]).await, Receiver::answering(Answer::Hang).await);
    let org = app.org("ada").await;
    let test =
        gql!("testWebhookSubscription(webhookId: $0) { success }", org.subscribe(&receiver, "ORDER_CREATED").await.0);
    // One after the other, since a request that has had to queue gives up its slot.
    let second = async {
        receiver.wait_for(1).await;
        org.does(&test).await
    };
    let shed = async {
        receiver.wait_for(2).await;
        for reply in [org.query("__typename").await, app.service().get("/internal/users/bob").await] {
            assert_eq!(
                (reply.status, reply.header("retry-after"), reply.outcome().as_str()),
                (503, "1", "UNAVAILABLE")
            );
        }
        assert_eq!(app.anonymous.get("/readyz").await.status, 200);
        receiver.answer(Answer::Status(200));
    };
    tokio::join!(org.does(&test), second, shed);
    assert_eq!(org.read("__typename").await, "Query");
}

#[tokio::test]
async fn slow_senders_are_timed_out() {
    let app = App::start()
        .await
        .second_instance_in(orgs::Environment {
            body_timeout: std::time::Duration::from_millis(200),
            ..Default::default()
        })
        .await;
    let half_a_body =
        "POST /graphql HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\ncontent-length: 99\r\n\r\n{";
    assert!(exchange(&app, half_a_body).await.starts_with("HTTP/1.1 408"));
    assert_eq!(exchange(&app, "POST /graphql HTTP/1.1\r\nhost: loc").await, "");
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn a_seeded_fuzz_of_the_request_path_finds_no_panic_and_no_internal_error() {
    const SPLICES: [&str; 16] = [
        "{",
        "}",
        "(",
        "[",
        "\"",
        "$v",
        "...F",
        "@skip(if: $v)",
        "null",
        "-1",
        "1e999",
        "\\u",
        "\\uD800",
        "é😀",
        "\0",
        "99999999999",
    ];
    const VALUES: [&str; 10] =
        ["", " ", "\0", "$where", "a\0b@example.com", "\u{feff}", "İß", "../%00", "000000000000000000000000", "\\(["];
    let (world, mut random) = (AppWithPeers::start().await, StdRng::seed_from_u64(1));
    let fixture = world.fixture().await;
    // The URL stays whole, so that no webhook is ever aimed anywhere but at the test's own receiver.
    let operations: Vec<_> = OPERATIONS.iter().filter(|row| !row.text.contains("<url>")).collect();
    for round in 0..3000 {
        let operation = operations.choose(&mut random).unwrap();
        let mut pieces: Vec<String> = operation.text.split('"').map(String::from).collect();
        pieces.iter_mut().skip(1).step_by(2).for_each(|literal| {
            *literal =
                json!(if random.random_bool(0.5) { VALUES.choose(&mut random).unwrap() } else { literal.as_str() })
                    .to_string()
        });
        let mut field = pieces.concat();
        for (name, value) in &fixture.values {
            let value = if random.random_bool(0.3) { VALUES.choose(&mut random).unwrap() } else { value.as_str() };
            field = field.replace(&format!("<{name}>"), &json!(value).to_string());
        }
        let query = format!("{} {{ {field} }}", if operation.is_mutation() { "mutation" } else { "query" });
        let mut text = if round % 3 == 2 { json!({ "query": query }).to_string() } else { query };
        if round % 3 > 0 {
            text.insert_str(
                text.floor_char_boundary(random.random_range(0..text.len())),
                SPLICES.choose(&mut random).unwrap(),
            );
        }
        let body = if round % 3 == 2 { text } else { json!({ "query": text }).to_string() };
        let reply = post_raw(&fixture.org, body.clone()).await;
        assert!(
            reply.status < 500 && !reply.body.to_string().contains("INTERNAL_SERVER_ERROR"),
            "{body}: {}",
            reply.body
        );
    }
}

#[tokio::test]
async fn long_text_cannot_be_multiplied_by_aliases_and_lists() {
    let app = App::start().await;
    let org = app.org("ada").await;
    org.does(gql!("updateOrganization(input: {description: $0, metadata: {a: $0}}) { id }", "😀".repeat(1024))).await;
    let ask = async |count: usize, field: &str| {
        let fields = repeated(16, |n| format!("a{n}: {field}"));
        let document = format!(
            "query($all: [_Any!]!) {{ _entities(representations: $all) {{ ... on Organization {{ {fields} }} }} }}"
        );
        org.execute(&document, json!({ "all": vec![json!({ "__typename": "Organization", "id": org.id }); count] }))
            .await
            .outcome()
    };
    assert_eq!(ask(1024, "description").await, "OK");
    assert_eq!([ask(1025, "description").await, ask(1025, "metadata").await], ["LIMIT_EXCEEDED 67108864"; 2]);

    assert_limit(&org, 128, |length| json!({ "query": format!("{{ {}: __typename }}", "a".repeat(length)) })).await;
    let echo = org.execute(ENTITIES, json!({ "all": [{ "__typename": "Malet", "id": "m".repeat(129) }] })).await;
    assert_eq!(echo.outcome(), "BAD_USER_INPUT id");
    assert_limit(&org, 50_000, |count| {
        let fields = |count| repeated(count, |n| format!("a{n}: __typename"));
        let operations = repeated(48, |n| format!("query q{n} {{ ...F }}"));
        json!({ "query": format!("{operations} query last {{ {} }} fragment F on Query {{ {} }}", fields(count - 49_000), fields(1000)), "operationName": "last" })
    })
    .await;
}
