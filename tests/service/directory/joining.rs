use serde_json::{Value, json};

use super::Company;
use crate::support::{DAY, Nest};

const JOINABLE: &str = "joinableOrganizations { id role }";

#[tokio::test]
async fn only_an_address_at_exactly_a_verified_domain_with_a_join_role_may_join() {
    let company = Company::start().await;
    let (org, bob) = (&company.org, company.colleague("bob"));
    org.does("updateOrganization(input: {visibility: PRIVATE}) { id }").await;
    assert_eq!((bob.read(JOINABLE).await, company.joins(&bob).await), (json!([]), "FORBIDDEN".into()));
    org.does(r#"addOrganizationDomain(host: "other.example") { host }"#).await;
    for (arguments, refusal) in [
        (r#"host: "other.example", role: MEMBER"#, "CONFLICT DOMAIN_NOT_VERIFIED"),
        (r#"host: "acme.example", role: ADMIN"#, "BAD_USER_INPUT role"),
    ] {
        assert_eq!(org.tries(format!("setDomainJoinRole({arguments}) {{ host }}")).await, refusal);
    }
    company.open_domain("VIEWER").await;

    for address in
        ["eve@mail.acme.example", "eve@acme.example.evil.example", "eve@other.example", "a@b@acme.example", ""]
    {
        let eve = org.as_person("eve", "Eve", address);
        assert_eq!((eve.read(JOINABLE).await, company.joins(&eve).await), (json!([]), "FORBIDDEN".into()), "{address}");
    }
    assert_eq!(bob.read(JOINABLE).await, json!([{ "id": org.id, "role": "VIEWER" }]));
    assert!(!company.has_access("bob").await, "nobody is joined without asking");
    assert_eq!(company.joins(&bob.with("x-user-email", "Bob@ACME.example")).await, "OK");
    assert_eq!(company.member("bob").await["role"], "VIEWER");
    assert_eq!((bob.read(JOINABLE).await, company.joins(&bob).await), (json!([]), "CONFLICT ALREADY_MEMBER".into()));

    org.does(r#"setDomainJoinRole(host: "acme.example") { host }"#).await;
    assert_eq!(company.joins(&company.colleague("cy")).await, "FORBIDDEN");
    company.app.assert_consistent(org).await;
}

#[tokio::test]
async fn whom_a_manager_has_put_out_neither_a_domain_nor_the_directory_lets_back_in() {
    let company = Company::start().await;
    let org = &company.org;
    company.open_domain("MEMBER").await;
    let tomorrow = (company.app.now() + DAY).to_string();
    for id in ["removed", "suspended", "slipped", "expired", "early", "left", "viewer"] {
        company.employ(id).await;
    }
    let leave = async |id: &str| company.colleague(id).does(gql!("removeMember(userId: $0) { id }", id)).await;
    org.does(r#"removeMember(userId: "removed") { id } a: suspendMember(userId: "suspended") { id } b: suspendMember(userId: "slipped") { id }"#).await;
    for id in ["expired", "early"] {
        org.does(gql!("setMembershipExpiry(userId: $0, expiresAt: $1) { id }", id, tomorrow)).await;
    }
    org.set_role("viewer", "VIEWER").await;
    for id in ["slipped", "early", "left", "viewer"] {
        leave(id).await;
    }
    company.app.pass(DAY);

    for id in ["removed", "suspended", "slipped", "expired", "early"] {
        assert_eq!(company.colleague(id).read(JOINABLE).await, json!([]), "{id}");
        assert!(company.joins(&company.colleague(id)).await.starts_with("FORBIDDEN"), "{id}");
    }
    for (id, role) in [("left", "MEMBER"), ("viewer", "VIEWER")] {
        assert_eq!(company.joins(&company.colleague(id)).await, "OK");
        assert_eq!(company.member(id).await["role"], role);
    }
    org.add("removed", "MEMBER").await;
    assert_eq!(company.member("removed").await["directoryManaged"], true);
    leave("removed").await;
    assert_eq!(company.joins(&company.colleague("removed")).await, "OK");
}

#[tokio::test]
async fn a_departure_that_the_first_release_stored_counts_as_a_removal() {
    let company = Company::start().await;
    company.open_domain("MEMBER").await;
    let departure =
        bson::doc! { "organizationId": company.org.stored_id(), "userId": "bob", "sequence": 2_i64, "expiredAt": null };
    company.app.database.collection("departures").insert_one(departure).await.unwrap();
    assert_eq!(company.joins(&company.colleague("bob")).await, "FORBIDDEN");
}

#[tokio::test]
async fn a_directory_offers_a_place_only_at_a_verified_domain_and_within_the_plan() {
    let payments = Nest::start().await;
    payments.plan("pro", Some(2), None);
    let company = Company::with(&["--payments-addr", &payments.address]).await;
    company.scim.hire("eve@elsewhere.example").await;
    let eve = company.org.as_person("eve", "Eve", "eve@elsewhere.example");
    assert_eq!((eve.read(JOINABLE).await, company.joins(&eve).await), (json!([]), "FORBIDDEN".into()));

    company.employ("bob").await;
    company.scim.hire("cy@acme.example").await;
    assert_eq!(company.joins(&company.colleague("cy")).await, "LIMIT_EXCEEDED 2");
}

#[tokio::test]
async fn an_inactive_record_bars_its_address_and_a_deleted_one_its_account() {
    let company = Company::start().await;
    let (org, scim) = (&company.org, &company.scim);
    company.open_domain("MEMBER").await;
    let (link, invitation, cy) = (org.link(5).await, org.invite("cy@acme.example").await, company.colleague("cy"));
    let record = scim.hire("cy@acme.example").await;
    scim.set_active(&record, false).await;
    assert_eq!(scim.get(&format!("/Users/{record}")).await["active"], false);
    assert_eq!(cy.accepts(&invitation).await, "CONFLICT INVITATION_REVOKED");
    assert_eq!([company.joins(&cy).await, cy.accepts(&link).await], ["FORBIDDEN DIRECTORY_MANAGED"; 2]);
    assert_eq!(cy.accepts(&org.invite("cy@acme.example").await).await, "OK");
    assert!(!company.has_access("cy").await, "an invitation does not outweigh the directory");

    let bob = company.employ("bob").await;
    scim.does("DELETE", &format!("/Users/{bob}"), Value::Null).await;
    assert_eq!(company.member("bob").await, Value::Null);
    assert_eq!(company.joins(&company.colleague("bob")).await, "FORBIDDEN");
    company.employ("bob").await;
    company.app.assert_consistent(org).await;
}

#[tokio::test]
async fn neither_a_rename_on_deactivation_nor_leaving_first_gets_around_a_dismissal() {
    let company = Company::start().await;
    let (org, scim) = (&company.org, &company.scim);
    company.open_domain("MEMBER").await;
    for (id, renamed) in [("cy", "3f9c01cy@acme.example"), ("di", "former-17")] {
        let (address, person) = (format!("{id}@acme.example"), company.colleague(id));
        let (record, invitation) = (scim.hire(&address).await, org.invite(&address).await);
        scim.does("PUT", &format!("/Users/{record}"), json!({ "userName": renamed, "active": false })).await;
        assert_eq!(person.accepts(&invitation).await, "CONFLICT INVITATION_REVOKED");
        assert_eq!(company.joins(&person).await, "FORBIDDEN DIRECTORY_MANAGED");
    }
    assert_eq!(org.read("auditLog(filter: {eventTypes: [INVITATION_REVOKED]}) { totalCount }").await["totalCount"], 2);

    let bob = company.employ("bob").await;
    company.colleague("bob").does(r#"removeMember(userId: "bob") { id }"#).await;
    scim.does("DELETE", &format!("/Users/{bob}"), Value::Null).await;
    assert_eq!(company.joins(&company.colleague("bob")).await, "FORBIDDEN");
}

#[tokio::test]
async fn someone_who_is_invited_gets_the_invited_role_by_joining_and_uses_the_invitation() {
    let company = Company::start().await;
    let org = &company.org;
    let invite = async |id: &str, role: &str| {
        let field = gql!(r##"sendInvitation(email: "#0@acme.example", role: $1) { token }"##, id, role);
        org.does(field).await["token"].take()
    };
    company.scim.hire("hired@acme.example").await;
    for (id, role) in [("hired", "ADMIN"), ("admin", "ADMIN"), ("viewer", "VIEWER")] {
        let (token, person) = (invite(id, role).await, company.colleague(id));
        assert_eq!(person.read(JOINABLE).await[0]["role"], role);
        assert_eq!(company.joins(&person).await, "OK");
        assert_eq!(company.member(id).await["role"], role);
        assert_eq!(person.read(gql!("invitationPreview(token: $0) { status }", token)).await["status"], "ACCEPTED");
        company.open_domain("MEMBER").await;
    }

    // A group's role counts as it would after accepting, and an invitation from before someone left does not count.
    let temp = company.scim.hire("temp@acme.example").await;
    org.map_group(&company.scim.group("Temps", &[&temp]).await, "role: VIEWER").await;
    org.add("left", "MEMBER").await;
    for id in ["temp", "left"] {
        invite(id, "ADMIN").await;
    }
    org.as_user("left").does(r#"removeMember(userId: "left") { id }"#).await;
    for (id, role) in [("temp", "VIEWER"), ("left", "MEMBER")] {
        assert_eq!(company.joins(&company.colleague(id)).await, "OK");
        assert_eq!(company.member(id).await["role"], role);
    }
    assert_eq!(org.read("pendingInvitations { id }").await, json!([]));
}
