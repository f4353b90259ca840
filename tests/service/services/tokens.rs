//! Each service's token and rights, and changing a token or the gateway's secret.

use std::cell::{Cell, RefCell};

use reqwest::Method;
use serde_json::json;
use tempfile::NamedTempFile;

use crate::support::{
    App, Client, Database, Org, Process, Reply, SERVICE_TOKEN, authzen::check, eventually, orgs_command, text,
};

const ROUTES: [(&str, Method, &str); 16] = [
    ("check", Method::POST, "/internal/authorize"),
    ("check", Method::GET, "/internal/catalog"),
    ("check", Method::GET, "/internal/tenants/shop.example"),
    ("check", Method::POST, "/access/v1/evaluation"),
    ("check", Method::POST, "/access/v1/evaluations"),
    ("check", Method::POST, "/access/v1/search/subject"),
    ("check", Method::POST, "/access/v1/search/resource"),
    ("check", Method::POST, "/access/v1/search/action"),
    ("publish", Method::POST, "/internal/events"),
    ("audit", Method::POST, "/internal/audit"),
    ("malets", Method::PUT, "/internal/malets/shop"),
    ("malets", Method::DELETE, "/internal/malets/shop"),
    ("users", Method::GET, "/internal/users/kim"),
    ("users", Method::PUT, "/internal/users/kim"),
    ("users", Method::DELETE, "/internal/users/kim"),
    ("metrics", Method::GET, "/metrics"),
];
const RIGHTS: [&str; 6] = ["check", "publish", "audit", "malets", "users", "metrics"];

fn file(content: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    file
}

fn path(file: &NamedTempFile) -> &str {
    file.path().to_str().unwrap()
}

fn holding(instance: &Client, token: &str) -> Client {
    instance.with("authorization", &format!("Bearer {token}"))
}

#[tokio::test]
async fn each_route_admits_exactly_the_tokens_that_have_its_right() {
    let services =
        file(RIGHTS.map(|right| format!("[only-{right}]\ntokens = [\"for {right}\"]\nmay = [\"{right}\"]\n")).concat());
    let app = App::with(&["--services", path(&services)]).await;
    let file_alone = app.second_instance(&["--services", path(&services), "--service-token", ""]).await;
    for (needed, method, route) in ROUTES {
        let refusal = async |client: Client| {
            let reply = Reply::to(client.request(method.clone(), route)).await;
            [401, 403].contains(&reply.status).then_some(reply.status)
        };
        for (right, instance) in RIGHTS.into_iter().flat_map(|right| [(right, &app), (right, &file_alone)]) {
            let expected = (right != needed).then_some(403);
            assert_eq!(
                refusal(holding(&instance.anonymous, &format!("for {right}"))).await,
                expected,
                "{right} at {route}"
            );
        }
        assert_eq!(refusal(app.service()).await, None, "{route}");
        for stranger in
            [file_alone.anonymous.clone(), file_alone.service(), app.staff(), holding(&app.anonymous, "for")]
        {
            assert_eq!(refusal(stranger).await, Some(401), "{route}");
        }
    }
}

#[tokio::test]
async fn the_log_the_metrics_and_an_audit_event_name_the_service_and_never_its_token() {
    let services = file("[orders]\ntokens = [\"hush-old\", \"hush-new\"]\nmay = [\"audit\"]\n");
    let server = Process::serve(&Database::empty().await, &[("ORGS_SERVICES", path(&services))]).await;
    let org = Org::found(&server.anonymous, "ada").await;
    let event = json!({ "id": "1", "organizationId": org.id, "action": "order.refunded", "actorId": "ada" });
    for (token, sequence) in [("hush-old", 2), ("hush-new", 2), (SERVICE_TOKEN, 3)] {
        assert_eq!(holding(&org, token).post("/internal/audit", &event).await.body["sequence"], sequence);
    }
    let events = org.read("organizationAuditEvents(limit: 2) { metadata }").await;
    assert_eq!([&events[0]["metadata"]["service"], &events[1]["metadata"]["service"]], ["default", "orders"]);
    let refused = holding(&org, "hush-new").get("/internal/users/ada").await;
    assert_eq!(
        refused.body["detail"],
        "The service \"orders\" lacks the right \"users\". Add it to `may` in ORGS_SERVICES."
    );

    let metrics = text(&org.service().get("/metrics").await.body);
    for line in [
        r#"{service="orders",status="201"} 2"#,
        r#"{service="orders",status="403"} 1"#,
        r#"{service="default",status="201"} 1"#,
    ] {
        assert!(metrics.contains(&format!("orgs_service_requests_total{line}\n")), "{line} is not in {metrics}");
    }
    let of_orders: Vec<_> = server
        .lines()
        .into_iter()
        .filter(|line| line["service"] == "orders")
        .map(|line| line["status"].clone())
        .collect();
    assert_eq!(of_orders, [201, 201, 403]);
    assert!(!server.log().contains("hush") && !metrics.contains("hush"));
}

#[tokio::test]
async fn a_token_and_the_gateways_secret_are_rotated_with_no_refused_request() {
    let database = Database::empty().await;
    let start = async |tokens: &str, secret: &str, previous: &str| {
        let services = file(format!("[orders]\ntokens = {tokens}\nmay = [\"check\"]\n"));
        let secrets = [("ORGS_GATEWAY_SECRET", secret), ("ORGS_GATEWAY_SECRET_PREVIOUS", previous)];
        Process::serve(&database, &[&secrets[..], &[("ORGS_SERVICES", path(&services))]].concat()).await
    };
    let mut fleet = [start(r#"["old"]"#, "old", "").await, start(r#"["old"]"#, "old", "").await];
    let org = Org::found(&fleet[0].anonymous.with("x-gateway-secret", "old"), "ada").await;
    let statuses = async |instance: &Client, sent: &str| {
        let asked = holding(instance, sent)
            .post("/access/v1/evaluation", &check("ada", "MANAGE_ORDERS", &org.resource()))
            .await;
        [asked.status, org.via(instance).with("x-gateway-secret", sent).query("organization { id }").await.status]
    };

    // A balancer sends requests to the two instances in turn, while each is replaced.
    let balanced = RefCell::new(fleet.each_ref().map(|instance| instance.anonymous.clone()));
    let (sent, answered, is_over) = (Cell::new("old"), Cell::new(0), Cell::new(false));
    let traffic = async {
        for n in (0..1_000_000).take_while(|_| !is_over.get()) {
            let instance = balanced.borrow()[n % 2].clone();
            assert_eq!(statuses(&instance, sent.get()).await, [200, 200]);
            answered.set(n);
        }
    };
    let let_requests_pass = async || {
        let enough = answered.get() + 4;
        eventually("both instances have answered", async || answered.get() >= enough).await;
    };
    let rotation = async {
        for (tokens, previous) in [(r#"["old", "new"]"#, "old"), (r#"["new"]"#, "")] {
            for (index, instance) in fleet.iter_mut().enumerate() {
                let replaced = std::mem::replace(instance, start(tokens, "new", previous).await);
                balanced.borrow_mut()[index] = instance.anonymous.clone();
                let_requests_pass().await;
                drop(replaced);
            }
            sent.set("new");
            let_requests_pass().await;
        }
        is_over.set(true);
    };
    tokio::join!(traffic, rotation);
    assert_eq!(statuses(&fleet[0].anonymous, "old").await, [401, 401]);
}

#[tokio::test]
async fn a_file_is_read_however_an_editor_has_saved_it() {
    let content = "# Caf\u{e9}\r\n[orders]\r\ntokens = [\r\n  ' padded ',\r\n]\r\nmay = ['check']\r\n";
    let utf16 = format!("\u{feff}{content}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1 = content.chars().map(|c| c as u8).collect();
    for bytes in [format!("\u{feff}{content}").into_bytes(), utf16, latin1] {
        let app = App::with(&["--services", path(&file(bytes))]).await;
        assert_eq!(holding(&app.anonymous, "padded").get("/internal/catalog").await.status, 200);
    }
    let emptied = App::with(&["--services", path(&file("")), "--service-token", ""]).await;
    assert_eq!(emptied.anonymous.get("/metrics").await.status, 401);
}

#[tokio::test]
async fn a_mistake_stops_the_start_with_its_line_and_shows_no_token() {
    let start = async |variables: &[(&str, &str)]| {
        let output = orgs_command(&["serve"]).envs(variables.iter().copied()).output().await.unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(!output.status.success() && !printed.contains("hush"), "{printed}");
        printed
    };
    for (content, complaint) in [
        ("[orders]\ntokens = [hush]\nmay = []", ":2: This is not valid TOML"),
        ("[orders]\ntokens = [\"hush]\nmay = []", ":2: This is not valid TOML"),
        ("[orders]\ntokens = \"hush\"\nmay = []", ":2: `tokens` must be a list"),
        ("[orders]\ntokens = [\"hush\", \" \"]\nmay = []", ":2: A token must be printable ASCII"),
        ("[orders]\ntokens = [\"hush\u{200b}\"]\nmay = []", ":2: A token must be printable ASCII"),
        ("[orders]\ntokens = []\nmay = [\"hush\"]", ":3: There is no such right. `may` takes check, publish"),
        ("[orders]\ntokens = [\"hush\"]", ":1: [orders] lacks `may`"),
        ("[orders]\nmay = []\nhush = 1", ":3: [orders] can have only the keys"),
        ("tokens = [\"hush\"]", ":1: Begin each service with its name"),
        ("[\"a:hush\"]\ntokens = []\nmay = []", ":1: A service's name has"),
        ("[b]\ntokens = [\"hush\"]\nmay = []\n[a]\ntokens = [\"hush\"]\nmay = []", ":5: [b] has this token too"),
        ("[orders]\ntokens = [\"hush-all\"]\nmay = []", "ORGS_SERVICE_TOKEN is also a token of [orders]"),
    ] {
        let printed = start(&[("ORGS_SERVICES", path(&file(content))), ("ORGS_SERVICE_TOKEN", "hush-all")]).await;
        assert!(printed.contains(complaint), "{content}: {printed}");
    }
    assert!(
        start(&[("ORGS_SERVICES", "missing.toml")])
            .await
            .contains("ORGS_SERVICES cannot be used: cannot read missing.toml")
    );
    assert!(start(&[("ORGS_GATEWAY_SECRET_PREVIOUS", "hush")]).await.contains("is set without ORGS_GATEWAY_SECRET"));
}
