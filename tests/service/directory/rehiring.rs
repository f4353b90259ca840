//! A deactivated person is sent again as a new record.

use serde_json::{Value, json};

use super::Company;
use crate::support::Nest;

/// Kim was an admin by a group, and has been deactivated. Gives the id of that record.
async fn dismissed_kim(company: &Company) -> String {
    let old = company.record("kim.2019", "E7", &["kim"]).await;
    company.org.map_group(&company.scim.group("Admins", &[&old]).await, "role: ADMIN").await;
    assert_eq!(company.joins(&company.colleague("kim")).await, "OK");
    company.scim.set_active(&old, false).await;
    old
}

/// Only `new` decides about Kim from now on, and nothing that the old record's groups gave is left.
async fn assert_taken_over(company: &Company, old: &str, new: &str) {
    assert_eq!((company.member("kim").await["role"].take(), company.has_access("kim").await), (json!("MEMBER"), true));
    company.scim.set_active(old, false).await;
    company.scim.does("DELETE", &format!("/Users/{old}"), Value::Null).await;
    assert!(company.has_access("kim").await);
    company.scim.set_active(new, false).await;
    assert!(!company.has_access("kim").await);
    company.app.assert_consistent(&company.org).await;
    company.app.database.assert_in_order().await;
}

#[tokio::test]
async fn a_new_record_with_the_old_external_id_takes_over_whatever_its_address() {
    let company = Company::start().await;
    let old = dismissed_kim(&company).await;
    let new = company.record("kim.2026", "E7", &["kim.park"]).await;
    assert_taken_over(&company, &old, &new).await;
}

#[tokio::test]
async fn the_external_id_may_come_later_and_the_records_may_change_places_again() {
    let company = Company::start().await;
    let (scim, old) = (&company.scim, dismissed_kim(&company).await);
    let new = company.record("kim.2026", "", &[]).await;
    assert!(!company.has_access("kim").await);
    scim.patch(&format!("/Users/{new}"), json!([{ "op": "add", "path": "externalId", "value": "E7" }])).await;
    assert!(company.has_access("kim").await);
    scim.set_active(&new, false).await;
    scim.set_active(&old, true).await;
    assert!(company.org.allows("kim", "MANAGE_MEMBERS").await);
}

#[tokio::test]
async fn with_the_address_alone_it_takes_over_once_that_account_joins_again() {
    for by_link in [false, true] {
        let company = Company::start().await;
        let (old, kim) = (dismissed_kim(&company).await, company.colleague("kim"));
        assert_eq!(company.joins(&kim).await, "FORBIDDEN MEMBER_SUSPENDED");
        let new = company.record("kim.2026", "E99", &["kim"]).await;
        assert!(!company.has_access("kim").await, "the address may have been given to someone else");
        assert_eq!(company.joins(&kim.with("x-user-email", "k@acme.example")).await, "FORBIDDEN MEMBER_SUSPENDED");

        assert_eq!(kim.read("joinableOrganizations { role }").await, json!([{ "role": "MEMBER" }]));
        let outcome = if by_link { kim.accepts(&company.org.link(1).await).await } else { company.joins(&kim).await };
        assert_eq!(outcome, "OK");
        assert_taken_over(&company, &old, &new).await;
    }
}

#[tokio::test]
async fn a_recycled_address_goes_to_the_newcomer_and_brings_back_none_of_the_leavers_accounts() {
    let company = Company::start().await;
    company.org.welcome("kims-other", "Kim", "kim@acme.example").await;
    let old = company.record("kim.2019", "E7", &["kim"]).await;
    company.org.welcome("kim", "Kim", "kim2@acme.example").await;
    company.colleague("kim").does(gql!("switchOrganization(orgId: $0) { lastMaletId }", company.org.id)).await;
    company.scim.set_active(&old, false).await;

    company.record("kim.2026", "E99", &["kim"]).await;
    assert_eq!(company.with_access(&["kim", "kims-other"]).await, [""; 0]);
    assert_eq!(company.joins(&company.org.as_person("newcomer", "Kim", "kim@acme.example")).await, "OK");
    company.scim.does("PUT", &format!("/Users/{old}"), json!({ "userName": "gone", "active": false })).await;
    assert_eq!(company.joins(&company.colleague("kim")).await, "FORBIDDEN MEMBER_SUSPENDED");
    assert_eq!(company.with_access(&["kim", "kims-other", "newcomer"]).await, ["newcomer"]);
}

#[tokio::test]
async fn taking_over_lifts_no_managers_suspension() {
    let company = Company::start().await;
    dismissed_kim(&company).await;
    company.org.does(r#"suspendMember(userId: "kim") { id }"#).await;
    company.record("by-address", "E99", &["kim"]).await;
    assert_eq!(company.joins(&company.colleague("kim")).await, "FORBIDDEN MEMBER_SUSPENDED");
    company.record("by-id", "E7", &[]).await;
    assert!(!company.has_access("kim").await);
    company.org.does(r#"reinstateMember(userId: "kim") { id }"#).await;
    assert!(company.has_access("kim").await);
}

#[tokio::test]
async fn someone_who_left_meanwhile_comes_back_under_the_new_record() {
    for external_id in ["E7", "E99"] {
        let company = Company::start().await;
        let (old, kim) = (dismissed_kim(&company).await, company.colleague("kim"));
        kim.does(r#"removeMember(userId: "kim") { id }"#).await;
        let new = company.record("kim.2026", external_id, &["kim"]).await;
        assert_eq!(company.joins(&kim).await, "OK");
        assert_taken_over(&company, &old, &new).await;
    }
}

#[tokio::test]
async fn coming_back_needs_a_seat_of_the_plan() {
    let payments = Nest::start().await;
    payments.plan("pro", Some(2), None);
    let company = Company::with(&["--no-dispatcher", "--payments-addr", &payments.address]).await;
    dismissed_kim(&company).await;
    company.employ("cy").await;
    assert_eq!(company.scim.tries("POST", "/Users", json!({ "userName": "again", "externalId": "E7" })).await, "403");
    company.record("kim.2026", "E99", &["kim"]).await;
    assert_eq!(company.joins(&company.colleague("kim")).await, "LIMIT_EXCEEDED 2");
}

#[tokio::test]
async fn the_new_record_may_come_before_the_old_one_is_deactivated() {
    let company = Company::start().await;
    let old = dismissed_kim(&company).await;
    company.scim.set_active(&old, true).await;
    let new = company.record("kim.2026", "E7", &["kim.park"]).await;
    company.scim.set_active(&old, false).await;
    assert_taken_over(&company, &old, &new).await;
}

#[tokio::test]
async fn the_old_record_keeps_out_neither_the_account_nor_the_other_accounts_that_the_new_one_lists() {
    let company = Company::start().await;
    let (org, kim) = (&company.org, company.colleague("kim"));
    for id in ["klee", "sales"] {
        org.welcome(id, id, &format!("{id}@acme.example")).await;
    }
    let old = company.record("kim.2019", "E7", &["kim", "klee", "sales"]).await;
    assert_eq!(company.joins(&kim).await, "OK");
    company.scim.set_active(&old, false).await;
    company.record("kim.2026", "E7", &["kim.park", "klee"]).await;
    assert_eq!(company.with_access(&["kim", "klee", "sales"]).await, ["kim", "klee"]);

    kim.does(r#"removeMember(userId: "kim") { id }"#).await;
    assert_eq!(company.joins(&kim).await, "OK");
    assert!(company.has_access("kim").await);
}

#[tokio::test]
async fn another_persons_record_brings_nobody_back_and_the_old_record_revokes_no_newcomers_invitation() {
    let company = Company::start().await;
    let old = dismissed_kim(&company).await;
    company.scim.hire("sales@acme.example").await;
    let as_sales = company.org.as_person("kim", "Kim", "sales@acme.example");
    assert_eq!(company.joins(&as_sales).await, "FORBIDDEN MEMBER_SUSPENDED");

    company.org.does(r#"removeMember(userId: "kim") { id }"#).await;
    company.record("kim.2026", "E99", &["kim"]).await;
    let token = company.org.invite("kim@acme.example").await;
    company.scim.does("DELETE", &format!("/Users/{old}"), Value::Null).await;
    assert_eq!(company.org.as_person("newcomer", "Kim", "kim@acme.example").accepts(&token).await, "OK");
}
