use serde_json::{Value, json};

use crate::support::{App, DnsServer, Org, text};

async fn add(org: &Org, host: &str) -> Value {
    org.does(gql!("addOrganizationDomain(host: $0) { host txtName txtValue }", host)).await
}

async fn verify(org: &Org, host: &str) -> String {
    org.tries(gql!("verifyOrganizationDomain(host: $0) { verifiedAt }", host)).await
}

#[tokio::test]
async fn a_host_is_verified_only_by_its_own_record() {
    let dns = DnsServer::start().await;
    let app = App::with(&["--dns-server", &dns.address]).await;
    let (org, rival) = (app.org("ada").await, app.org("bob").await);
    let (claim, rivals_claim) = (add(&org, "Bücher.example.").await, add(&rival, "bücher.example").await);
    let resolve =
        async |host: &str| app.anonymous.read(gql!("organizationByDomain(host: $0) { id }", host)).await["id"].take();
    assert_eq!(claim["host"], "xn--bcher-kva.example");
    assert_eq!(resolve("bücher.example").await, json!(null));

    assert_eq!(verify(&org, "bücher.example").await, "CONFLICT DOMAIN_NOT_VERIFIED");
    dns.publish_record(&rivals_claim);
    assert_eq!(verify(&org, "bücher.example").await, "CONFLICT DOMAIN_NOT_VERIFIED");
    dns.publish_record(&claim);
    assert_eq!(verify(&org, "XN--BCHER-KVA.example:443").await, "OK");
    assert_eq!(verify(&rival, "bücher.example").await, "CONFLICT DOMAIN_TAKEN");
    assert_eq!(resolve("BÜCHER.example.:8080").await, org.id);

    org.does(gql!("deleteOrganization(id: $0) { id }", org.id)).await;
    assert_eq!(verify(&rival, "bücher.example").await, "OK");
}

#[tokio::test]
async fn no_answer_from_dns_is_unavailable_and_claims_are_bounded() {
    let dns = DnsServer::start().await;
    let app = App::with(&["--dns-server", &dns.address]).await;
    let org = app.org("ada").await;
    dns.publish_record(&add(&org, "silent.example").await);
    assert_eq!(verify(&org, "silent.example").await, "UNAVAILABLE");
    assert_eq!(verify(&org, "never-added.example").await, "NOT_FOUND");
    assert_eq!(org.tries(r#"addOrganizationDomain(host: "not a host") { host }"#).await, "BAD_USER_INPUT host");

    for n in 1..20 {
        add(&org, &format!("h{n}.example")).await;
    }
    assert_eq!(org.tries(r#"addOrganizationDomain(host: "more.example") { host }"#).await, "LIMIT_EXCEEDED 20");
}

#[tokio::test]
async fn a_tenant_is_found_by_host_or_by_default_and_answers_by_its_status() {
    let dns = DnsServer::start().await;
    let app = App::with(&["--dns-server", &dns.address, "--default-organization", "fallback"]).await;
    let org = app.org("ada").await;
    dns.publish_record(&add(&org, "shop.example").await);
    verify(&org, "shop.example").await;
    let profile = org.does(r#"updateOrganization(input: {metadata: {theme: "dark"}, visibility: PRIVATE}) { id name slug tagline status metadata }"#).await;
    assert_eq!(app.service().get("/internal/tenants/SHOP.example:443").await.body, profile);
    assert_eq!(app.service().get("/internal/tenants/other.example").await.status, 404);

    let fallback = text(&app.user("bob").does(r#"createOrganization(input: {name: "Fallback"}) { id }"#).await["id"]);
    assert_eq!(app.service().get("/internal/tenants/localhost:3000").await.body["id"], fallback);
    assert_eq!(app.anonymous.read(r#"organizationByDomain(host: "shop.example") { id }"#).await["id"], fallback);

    for (status, code) in [("UNDER_REVIEW", 200), ("PENDING", 403), ("SUSPENDED", 503)] {
        app.set_status(&org, status).await;
        assert_eq!(app.service().get("/internal/tenants/shop.example").await.status, code);
    }
}
