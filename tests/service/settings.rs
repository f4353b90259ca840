//! Settings, as people, Compose and `docker run --env-file` give them.

use bson::doc;
use serde_json::json;

use crate::support::{App, Database, KEY, MINUTE, MailServer, Org, Process, eventually, orgs_command, text};

/// What `orgs serve` says as it refuses to start with these variables.
async fn refusal(database: &Database, variables: &[(&str, &str)]) -> String {
    let mut command = orgs_command(&["serve"]);
    command.envs([
        ("ORGS_LISTEN", "127.0.0.1:0"),
        ("ORGS_MONGODB_URI", database.uri.as_str()),
        ("ORGS_DATABASE", database.handle.name()),
        ("ORGS_ENCRYPTION_KEY", KEY),
    ]);
    let output = tokio::time::timeout(MINUTE, command.envs(variables.iter().copied()).output()).await.unwrap().unwrap();
    assert!(!output.status.success());
    String::from_utf8_lossy(&output.stderr).into_owned()
}

/// This field of each warning that has it.
fn warned_of(server: &Process, field: &str) -> Vec<String> {
    server
        .lines()
        .iter()
        .filter(|line| line["level"] == "WARN" && line[field].is_string())
        .map(|line| text(&line[field]))
        .collect()
}

#[tokio::test]
async fn a_bad_setting_stops_start_up_and_is_named() {
    let database = Database::empty().await;
    for (name, value) in [
        ("ORGS_MONGODB_URI", ""),
        ("ORGS_MONGODB_URI", "postgres://user:hush@127.0.0.1"),
        ("ORGS_MONGODB_URI", "mongodb://user:hush?hush@127.0.0.1:1/"),
        ("ORGS_MONGODB_URI", "mongodb://user:hush?a=hush@127.0.0.1:1/"),
        ("ORGS_MONGODB_URI", "mongodb://user:hush/hush@127.0.0.1:1/"),
        ("ORGS_MONGODB_URI", "mongodb://localhost:1/hush@127.0.0.1:1"),
        ("ORGS_MONGODB_URI", "mongodb://user:hush@hush@127.0.0.1:1/"),
        ("ORGS_MONGODB_URI", "mongodb://user:hush%zz@127.0.0.1:1/"),
        ("ORGS_MONGODB_URI", "user:hush@127.0.0.1:1"),
        ("ORGS_GATEWAY_SECRET_FILE", ""),
        ("ORGS_GATEWAY_SECRET_FILE", "\"\"\r"),
        ("ORGS_ENCRYPTION_KEY", ""),
        ("ORGS_ENCRYPTION_KEY", "hush"),
        ("ORGS_SERVICE_TOKEN_FILE", "/no/such/file"),
        ("ORGS_DATABASE", "a.b"),
        ("ORGS_LISTEN", "0.0.0.0:0"),
        ("ORGS_LISTEN", "3006"),
        ("ORGS_CORS_ORIGINS", "*"),
        ("ORGS_DELETE_POLICY", "never"),
        ("ORGS_CREATION_POLICY", "free"),
        ("ORGS_CONSOLE", "maybe"),
        ("ORGS_WEBHOOK_RETRY_SCHEDULE", "5s,soon"),
        ("ORGS_WEBHOOK_TIMEOUT", "0s"),
        ("ORGS_WEBHOOK_ALLOW_NETWORKS", "10.0.0.0/33"),
        ("ORGS_PAYMENTS_ADDR", "payments"),
        ("ORGS_DNS_SERVER", "dns.example"),
    ] {
        let complaint = refusal(&database, &[(name, value)]).await;
        assert!(complaint.contains(name) && !complaint.contains("hush"), "{name}={value}: {complaint}");
    }
}

#[tokio::test]
async fn a_secret_is_read_from_its_file_however_that_was_saved() {
    let (database, file) = (Database::empty().await, tempfile::NamedTempFile::new().unwrap());
    let (text, path) = ("\u{feff}hush\r\n", file.path().display());
    let utf_16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (bytes, name) in [(text.as_bytes(), path.to_string()), (&utf_16, format!("'{path}'\r"))] {
        std::fs::write(&file, bytes).unwrap();
        let server = Process::serve(&database, &[("ORGS_GATEWAY_SECRET_FILE", &name)]).await;
        assert_eq!(server.anonymous.query("__typename").await.status, 401);
        assert_eq!(server.anonymous.with("x-gateway-secret", "hush").query("__typename").await.status, 200);
    }
}

#[tokio::test]
async fn a_uri_from_another_service_starts_with_a_warning_for_each_option_that_is_ignored() {
    let database = Database::empty().await;
    let uri =
        format!("{}&compressors=zstd,zlib&socketTimeoutMS=30000&timeoutMS=5000&w=1&retryWrites=true", database.uri);
    let server = Process::serve(&database, &[("ORGS_MONGODB_URI", &uri)]).await;
    Org::found(&server.anonymous, "ada").await;
    assert_eq!(warned_of(&server, "option"), ["compressors", "socketTimeoutMS", "timeoutMS", "w"]);
}

#[tokio::test]
async fn a_blank_variable_is_as_good_as_none() {
    let help = String::from_utf8(orgs_command(&["serve", "--help"]).output().await.unwrap().stdout).unwrap();
    let needed =
        ["ORGS_LISTEN", "ORGS_MONGODB_URI", "ORGS_ENCRYPTION_KEY", "ORGS_DATABASE", "ORGS_GATEWAY_SECRET_FILE"];
    let names = help.split("[env:").skip(1).map(|rest| rest.trim_start().split(['=', ']']).next().unwrap());
    let (names, database): (Vec<_>, _) =
        (names.filter(|name| !needed.contains(name)).collect(), Database::empty().await);
    assert!(names.len() > 35, "{names:?}");
    for blank in ["", " \r"] {
        let server = Process::serve(&database, &names.iter().map(|&name| (name, blank)).collect::<Vec<_>>()).await;
        Org::found(&server.anonymous, "ada").await;
        assert!(server.log().contains("answered"), "a blank ORGS_LOG is the default");
    }
    let server = Process::serve(&database, &[("ORGS_GATEWAY_SECRET", "hush"), ("ORGS_GATEWAY_SECRET_FILE", "")]).await;
    assert_eq!(server.anonymous.query("__typename").await.status, 401);
    let complaint = refusal(&database, &[("ORGS_OIDC_ISSUER", "\"\""), ("ORGS_OIDC_USER_CLAIM", "uid")]).await;
    assert!(complaint.contains("needs ORGS_OIDC_ISSUER"), "{complaint}");
}

#[tokio::test]
async fn quotes_and_a_carriage_return_go_where_they_would_be_refused_and_are_warned_of_where_they_count() {
    let (database, mail) = (Database::empty().await, MailServer::start().await);
    let values = [
        ("ORGS_LISTEN", "localhost:0"),
        ("ORGS_MONGODB_URI", &database.uri),
        ("ORGS_ENCRYPTION_KEY", KEY),
        ("ORGS_GATEWAY_SECRET", "hush"),
        ("ORGS_DELETE_POLICY", "Strict"),
        ("ORGS_CONSOLE", "TRUE"),
        ("ORGS_NO_DISPATCHER", "false"),
        ("ORGS_LOG", "INFO"),
        ("ORGS_MAX_IN_FLIGHT", "64"),
        ("ORGS_DNS_SERVER", "127.0.0.1"),
        ("ORGS_WEBHOOK_TIMEOUT", "5s"),
        ("ORGS_WEBHOOK_RETRY_SCHEDULE", "5s, 5m"),
        ("ORGS_CORS_ORIGINS", "https://shop.example.com"),
        ("ORGS_SMTP_URL", mail.flags()[1]),
        ("ORGS_PUBLIC_URL", "https://shop.example.com"),
        ("ORGS_MAIL_FROM", "Acme, Inc. <a@example.com>"),
    ];
    for (n, quote) in ["'", "\""].into_iter().enumerate() {
        let mut command = orgs_command(&["serve"]);
        command.envs(values.map(|(name, value)| (name, format!("{quote}{value}{quote}\r"))));
        command.env("ORGS_DATABASE", format!("\"{}\"\r", database.handle.name()));
        let server = Process::start(command).await;

        assert_eq!(warned_of(&server, "setting"), ["ORGS_GATEWAY_SECRET"]);
        assert!(!server.log().contains("hush"));
        let org = Org::found(&server.anonymous.with("x-gateway-secret", &format!("{quote}hush{quote}")), "ada").await;
        assert_eq!(org.tries(gql!("deleteOrganization(id: $0) { id }", org.id)).await, "BAD_USER_INPUT confirmName");
        org.invite("bob@example.com").await;
        eventually("it is mailed", async || database.count("mail", doc! {}).await == 0).await;
        assert_eq!(mail.received()[n].from, "Acme, Inc. <a@example.com>");
    }
}

#[tokio::test]
async fn a_database_name_in_quotes_is_used_only_if_that_database_is_already_ours() {
    let plain = Database::fresh().await;
    for name in [format!("'{}'", plain.handle.name()), format!("{}\r", plain.handle.name())] {
        let odd = plain.named(&name);
        assert!(refusal(&odd, &[]).await.contains("names another database"));
        assert_eq!((odd.mentions("").await, plain.mentions("").await), (vec![], vec![]));
    }

    let odd = plain.named(&format!("'{}'", plain.handle.name()));
    odd.collection("meta").insert_one(doc! { "_id": "format", "version": 2, "keyFingerprints": [] }).await.unwrap();
    let server = Process::serve(&odd, &[]).await;
    Org::found(&server.anonymous, "ada").await;
    assert_eq!(
        (odd.count("organizations", doc! {}).await, warned_of(&server, "setting")),
        (1, vec!["ORGS_DATABASE".into()])
    );
}

#[tokio::test]
async fn another_services_database_is_refused_before_any_write() {
    for (collection, theirs) in
        [("memberships", doc! { "user": 1 }), ("meta", doc! { "_id": "format", "is": "theirs" })]
    {
        let database = Database::fresh().await;
        database.collection(collection).insert_one(theirs).await.unwrap();
        let before = database.mentions("").await;
        for complaint in [refusal(&database, &[]).await, database.run(&["reseal"]).await.1] {
            assert!(complaint.contains("another service's") && complaint.contains(collection), "{complaint}");
        }
        assert_eq!(database.mentions("").await, before);
        assert_eq!(database.handle.list_collection_names().await.unwrap(), [collection]);
    }

    let shared = Database::fresh().await;
    shared.collection("orders").insert_one(doc! {}).await.unwrap();
    shared.handle.create_collection("organizations").await.unwrap();
    let app = App::on(shared, &[]).await.unwrap();
    assert_eq!(app.user("ada").read("userOrganizations { id }").await, json!([]));
}

#[tokio::test]
async fn a_failure_of_tls_is_named_as_that() {
    let database = Database::empty().await;
    let uri = format!("{}&tls=true&serverSelectionTimeoutMS=3000", database.uri);
    let complaint = refusal(&database, &[("ORGS_MONGODB_URI", &uri)]).await;
    assert!(complaint.contains("TLS") && !complaint.contains("Overload") && complaint.len() < 500, "{complaint}");
}
