//! The Core and Discovery levels of AuthZEN's certification scenario. A comment gives the sections that a test follows.
//!
//! The scenario's records are Malets here, `read` is VIEW_ANALYTICS and `write` is MANAGE_ORDERS.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{
    App, Reply,
    authzen::{check, malet},
};

const READ: &str = "VIEW_ANALYTICS";
const WRITE: &str = "MANAGE_ORDERS";
const ROUTES: [&str; 5] = ["evaluation", "evaluations", "search/subject", "search/resource", "search/action"];

async fn fixture() -> App {
    let app = App::start().await;
    let org = app.org("alice").await;
    org.add("bob", "VIEWER").await;
    org.own_malet("record-1").await;
    org.own_malet("record-2").await;
    app
}

fn alice_reads() -> Value {
    check("alice", READ, &malet("record-1"))
}

/// The usual check, with these paths set. A path whose value is null is left out.
fn varied(edits: Value) -> Value {
    let mut request = alice_reads();
    for (path, value) in edits.as_object().unwrap() {
        let (parent, key) = path.split_once('.').map_or((None, path.as_str()), |(parent, key)| (Some(parent), key));
        let fields =
            if let Some(parent) = parent { &mut request[parent] } else { &mut request }.as_object_mut().unwrap();
        if value.is_null() {
            fields.remove(key)
        } else {
            fields.insert(key.into(), value.clone())
        };
    }
    request
}

// 2.2.1 to 2.2.3, 2.2.8, 2.2.9, 2.3 and 2.6
#[tokio::test]
async fn a_check_is_decided_whatever_else_the_request_carries() {
    let app = fixture().await;
    for (user, action, expected) in
        [("alice", READ, true), ("alice", WRITE, true), ("bob", READ, true), ("bob", WRITE, false)]
    {
        for _ in 0..3 {
            let answer = app.anonymous.accessed("evaluation", &check(user, action, &malet("record-1"))).await;
            assert_eq!(answer, json!({ "decision": expected }));
        }
    }
    for extra in [
        json!({ "context": { "time": "2026-03-01T09:30+01:00", "channel": "till" } }),
        json!({ "subject.properties": { "orgId": 7 }, "action.properties": { "verb": "GET" }, "resource.properties": { "tags": [1] } }),
        json!({ "later": { "deep": [true] }, "subject.later": 1, "action.later": 1, "resource.later": 1 }),
    ] {
        assert!(app.anonymous.decides(&varied(extra)).await);
    }
}

// 2.4, 4.7 and 5
#[tokio::test]
async fn a_malformed_request_is_a_400_on_every_route() {
    let app = fixture().await;
    for route in ROUTES {
        let sought = route.strip_prefix("search/").unwrap_or("nothing");
        let mut cases = vec![
            json!({ "context": "now" }),
            json!({ "subject.properties": 1 }),
            json!({ "resource.properties": { "orgId": 7 } }),
        ];
        for (part, keys) in [("subject", &["type", "id"][..]), ("action", &["name"]), ("resource", &["type", "id"])] {
            if (part, sought) == ("action", "action") {
                continue;
            }
            cases.extend(
                [Value::Null, json!("alice"), json!(["user", "alice", null])].map(|wrong| json!({ part: wrong })),
            );
            for key in keys.iter().filter(|&&key| (part, key) != (sought, "id")) {
                cases.extend([Value::Null, json!(123)].map(|wrong| json!({ format!("{part}.{key}"): wrong })));
            }
        }
        let whole = alice_reads().to_string();
        let bodies =
            cases.into_iter().map(|case| varied(case).to_string()).chain(["", "{", "null", "[]"].map(String::from));
        let typed = bodies.map(|body| (Some("application/json"), body));
        for (kind, body) in
            typed.chain([None, Some("text/plain"), Some("application/jsonl")].map(|kind| (kind, whole.clone())))
        {
            let client = kind.map_or(app.service(), |kind| app.service().with("content-type", kind));
            let reply =
                Reply::to(client.request(Method::POST, &format!("/access/v1/{route}")).body(body.clone())).await;
            assert_eq!(
                (reply.status, reply.body["code"].as_str()),
                (400, Some("BAD_USER_INPUT")),
                "{route}: {kind:?} {body}"
            );
        }
        let with_charset = app.service().with("content-type", "Application/JSON; charset=utf-8");
        assert_eq!(
            Reply::to(with_charset.request(Method::POST, &format!("/access/v1/{route}")).body(whole)).await.status,
            200
        );
    }
}

// 2.5
#[tokio::test]
async fn any_request_id_comes_back_also_with_a_refusal() {
    let app = fixture().await;
    for route in ROUTES {
        for id in ["7f3a-19", "Root=1-6789/+= {x}"] {
            let client = app.anonymous.with("x-request-id", id);
            assert_eq!(client.access(route, &alice_reads()).await.header("x-request-id"), id);
            let refused = client.post(&format!("/access/v1/{route}"), &alice_reads()).await;
            assert_eq!((refused.status, refused.header("x-request-id")), (401, id));
        }
    }
}

// 3.2.1, 3.2.2, 3.2.5, 3.2.6, 3.3 and 3.4
#[tokio::test]
async fn a_batch_fills_in_its_defaults_and_answers_in_order() {
    let app = fixture().await;
    let batch = async |edits| app.anonymous.accessed("evaluations", &varied(edits)).await;
    let answer = |decisions: [bool; 2]| json!({ "evaluations": decisions.map(|one| json!({ "decision": one })) });
    let records =
        json!([{ "resource": malet("record-1") }, { "resource": malet("record-2"), "context": { "source": "own" } }]);
    assert_eq!(
        batch(json!({ "resource": null, "context": { "source": "all" }, "evaluations": records })).await,
        answer([true, true])
    );
    let actions = json!([{ "action": { "name": READ } }, { "action": { "name": WRITE } }]);
    assert_eq!(
        batch(json!({ "subject.id": "bob", "action": null, "evaluations": actions })).await,
        answer([true, false])
    );
    let whole = [alice_reads(), check("bob", WRITE, &malet("record-1"))];
    assert_eq!(
        batch(json!({ "subject": null, "action": null, "resource": null, "evaluations": whole })).await,
        answer([true, false])
    );

    let options = json!({ "evaluations_semantic": "execute_all" });
    let lacking =
        batch(json!({ "resource": null, "options": options, "evaluations": [{ "resource": malet("record-1") }, {}] }))
            .await;
    assert_eq!([&lacking["evaluations"][0]["decision"], &lacking["evaluations"][1]["decision"]], [true, false]);
    assert!(lacking["evaluations"][1]["context"]["error"]["message"].to_string().contains("no resource"), "{lacking}");

    for no_list in [json!({}), json!({ "evaluations": [] })] {
        assert_eq!(batch(no_list).await, json!({ "decision": true }));
    }
}

// 4.2.1 to 4.2.3, 4.3.1 to 4.3.3, 4.4.1, 4.4.2 and 4.6
#[tokio::test]
async fn a_search_ignores_the_id_that_it_seeks_and_finds_nothing_for_what_is_unknown() {
    let app = fixture().await;
    let found = async |sought: &str, edits| {
        app.anonymous.accessed(&format!("search/{sought}"), &varied(edits)).await["results"].take()
    };
    for (sought, left_out) in [("subject", "subject.id"), ("resource", "resource.id"), ("action", "action")] {
        let results = found(sought, json!({ left_out: null })).await;
        match sought {
            "subject" => {
                assert_eq!(results, json!([{ "type": "user", "id": "alice" }, { "type": "user", "id": "bob" }]))
            }
            "resource" => assert_eq!(results, json!([malet("record-1"), malet("record-2")])),
            _ => {
                assert!([READ, WRITE].iter().all(|name| results.as_array().unwrap().contains(&json!({ "name": name }))))
            }
        }
        for same in [json!({}), json!({ left_out: 7 }), json!({ left_out: null, "context": { "channel": "till" } })] {
            assert_eq!(found(sought, same).await, results);
        }
        for unknown in
            ["subject.type", "subject.id", "resource.type", "resource.id"].into_iter().filter(|&path| path != left_out)
        {
            assert_eq!(found(sought, json!({ unknown: "submarine" })).await, json!([]), "{sought}: {unknown}");
        }
    }
}

// 4.5
#[tokio::test]
async fn a_page_goes_on_from_its_token_until_that_is_empty() {
    let app = fixture().await;
    let first = app.anonymous.accessed("search/subject", &varied(json!({ "page": { "limit": 1 } }))).await;
    assert_eq!(first["results"], json!([{ "type": "user", "id": "alice" }]));
    let second = app
        .anonymous
        .accessed("search/subject", &varied(json!({ "page": { "token": first["page"]["next_token"] } })))
        .await;
    assert_eq!(
        second,
        json!({ "page": { "next_token": "", "count": 1 }, "results": [{ "type": "user", "id": "bob" }] })
    );
}

// 6
#[tokio::test]
async fn discovery_needs_no_token_and_names_each_endpoint_under_the_address_that_was_asked() {
    const PATH: &str = "/.well-known/authzen-configuration";
    let app = App::start().await;
    let named = app.second_instance(&["--internal-url", "https://platform.example/orgs/"]).await;
    for (client, path, base) in [
        (app.anonymous.clone(), PATH, &*app.anonymous.url),
        (app.anonymous.with("host", "orgs.internal:3006"), PATH, "http://orgs.internal:3006"),
        (named.anonymous.clone(), PATH, "https://platform.example/orgs"),
        (named.anonymous.clone(), &format!("{PATH}/orgs"), "https://platform.example/orgs"),
    ] {
        let reply = client.get(path).await;
        assert_eq!((reply.status, reply.header("content-type")), (200, "application/json"));
        let [one, many, subject, resource, action] = ROUTES.map(|route| format!("{base}/access/v1/{route}"));
        let expected = json!({
            "policy_decision_point": base, "access_evaluation_endpoint": one, "access_evaluations_endpoint": many,
            "search_subject_endpoint": subject, "search_resource_endpoint": resource, "search_action_endpoint": action,
        });
        assert_eq!(reply.body, expected);
    }
    assert_eq!(named.anonymous.get(&format!("{PATH}/other")).await.status, 404);
    assert_eq!(app.anonymous.with("host", "me@elsewhere.example").get(PATH).await.status, 400);
    assert_eq!(
        app.second_instance(&["--service-token", ""]).await.anonymous.get(PATH).await.outcome(),
        "NOT_CONFIGURED"
    );
}
