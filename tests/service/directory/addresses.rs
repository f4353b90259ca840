//! A record has several addresses, and a person may have several accounts.

use bson::doc;
use serde_json::{Value, json};

use super::Company;
use crate::support::{Scim, eventually, text};

const ACCOUNTS: [&str; 4] = ["kim", "k77", "klee", "other"];

/// Kim is an admin under each of her addresses. Gives the id of her record, whose `userName` is the second.
async fn kim_with_three_accounts(company: &Company) -> String {
    company.open_domain("MEMBER").await;
    for id in ACCOUNTS {
        assert_eq!(company.joins(&company.colleague(id)).await, "OK");
        company.org.set_role(id, "ADMIN").await;
    }
    company.record("K77@acme.example", "7", &["kim", "klee"]).await
}

#[tokio::test]
async fn the_user_name_binds_as_the_primary_address_does_and_another_address_does_not() {
    let company = Company::start().await;
    let record = company.record("k77@acme.example", "7", &["kim", "klee"]).await;
    company.org.map_group(&company.scim.group("Admins", &[&record]).await, "role: ADMIN").await;
    assert_eq!(company.joins(&company.colleague("klee")).await, "FORBIDDEN");
    assert_eq!(company.joins(&company.colleague("k77")).await, "OK");
    assert_eq!(company.member("k77").await["role"], "ADMIN");
    assert_eq!(company.joins(&company.colleague("kim")).await, "FORBIDDEN", "it is bound to one account for good");

    company.scim.set_active(&record, false).await;
    assert!(!company.has_access("k77").await);
    company.open_domain("MEMBER").await;
    let link = company.org.link(5).await;
    for person in ["kim", "klee"].map(|id| company.colleague(id)) {
        assert_eq!([company.joins(&person).await, person.accepts(&link).await], ["FORBIDDEN DIRECTORY_MANAGED"; 2]);
    }
    assert_eq!(company.colleague("klee").accepts(&company.org.invite("klee@acme.example").await).await, "OK");
    assert!(!company.has_access("klee").await, "an invitation does not outweigh the directory");
    company.app.assert_consistent(&company.org).await;
}

#[tokio::test]
async fn an_inactive_record_suspends_every_member_whom_it_matches_until_it_is_active_again() {
    let company = Company::start().await;
    let (org, scim, record) = (&company.org, &company.scim, kim_with_three_accounts(&company).await);
    let link = text(&company.colleague("k77").does("createInviteLink(input: {}) { token }").await["token"]);

    // As Entra does it: the addresses are disguised in the request that deactivates.
    scim.does("PUT", &format!("/Users/{record}"), json!({ "userName": "3f9ck77@acme.example", "active": false })).await;
    assert_eq!(company.with_access(&ACCOUNTS).await, ["other"]);
    assert_eq!(org.as_user("eve").accepts(&link).await, "CONFLICT INVITATION_REVOKED");
    assert_eq!(org.tries(r#"reinstateMember(userId: "k77") { id }"#).await, "CONFLICT DIRECTORY_MANAGED");
    org.does(r#"suspendMember(userId: "klee") { id }"#).await;

    scim.set_active(&record, true).await;
    assert_eq!(company.with_access(&ACCOUNTS).await, ["kim", "k77", "other"]);
    org.does(r#"reinstateMember(userId: "klee") { id }"#).await;
    assert_eq!(company.member("k77").await["directoryManaged"], false);
    company.app.assert_consistent(org).await;
    company.app.database.assert_in_order().await;
}

#[tokio::test]
async fn an_owner_a_released_member_and_one_with_a_record_of_their_own_are_spared() {
    let company = Company::with(&["--no-dispatcher", "--console", "true"]).await;
    let (org, scim) = (&company.org, &company.scim);
    company.employ("heir").await;
    for id in ["k77", "klee"] {
        org.welcome(id, id, &format!("{id}@acme.example")).await;
    }
    let record = company.record("leaver", "8", &["nobody", "k77", "klee", "heir"]).await;
    org.set_role("k77", "OWNER").await;
    scim.set_active(&record, false).await;
    assert_eq!(company.with_access(&["k77", "klee", "heir"]).await, ["k77", "heir"]);
    assert!(company.console_page("directory").await.contains("it never suspends an owner"));

    org.does(r#"releaseFromDirectory(userId: "klee") { id } reinstateMember(userId: "klee") { id }"#).await;
    org.set_role("k77", "ADMIN").await;
    assert_eq!(company.with_access(&["k77", "klee"]).await, ["klee"]);
    for active in [true, false] {
        scim.set_active(&record, active).await;
    }
    assert_eq!(company.with_access(&["k77", "klee"]).await, ["klee"]);
    company.app.assert_consistent(org).await;
}

#[tokio::test]
async fn someone_whom_two_inactive_records_match_returns_only_when_both_are_active() {
    let company = Company::start().await;
    company.org.welcome("sales", "Sales", "sales@acme.example").await;
    let records = [company.record("a", "1", &["a", "sales"]).await, company.record("b", "2", &["b", "sales"]).await];
    for (record, active, has_access) in [(0, false, false), (1, false, false), (0, true, false), (1, true, true)] {
        company.scim.set_active(&records[record], active).await;
        assert_eq!(company.has_access("sales").await, has_access);
    }
}

#[tokio::test]
async fn deleting_a_record_removes_its_member_and_leaves_the_others_suspended_for_a_manager_to_decide() {
    for deactivates_first in [true, false] {
        let company = Company::start().await;
        let record = kim_with_three_accounts(&company).await;
        if deactivates_first {
            company.scim.set_active(&record, false).await;
        }
        company.scim.does("DELETE", &format!("/Users/{record}"), Value::Null).await;
        assert_eq!((company.member("kim").await, company.with_access(&ACCOUNTS).await), (Value::Null, vec!["other"]));
        company.org.does(r#"reinstateMember(userId: "klee") { id }"#).await;
        assert!(company.has_access("klee").await);
        company.app.database.assert_in_order().await;
    }
}

#[tokio::test]
async fn members_who_share_a_leavers_address_later_are_suspended_too() {
    let company = Company::start().await;
    company.scim.set_active(&company.record("k77@acme.example", "7", &["kim", "klee"]).await, false).await;
    for id in ACCOUNTS {
        company.org.add(id, "ADMIN").await;
        company.colleague(id).does(gql!("updateOrganization(input: {tagline: $0}) { id }", id)).await;
    }
    let _janitor = company.app.second_instance(&[]).await;
    eventually("they are suspended", async || company.with_access(&ACCOUNTS).await == ["other"]).await;
    let is_through = async || company.app.database.count("directory_users", doc! { "isPending": true }).await == 0;
    eventually("nothing is pending", is_through).await;
    company.app.assert_consistent(&company.org).await;
}

#[tokio::test]
async fn what_an_instance_of_format_2_does_to_a_record_reaches_the_other_accounts_too() {
    let company = Company::start().await;
    kim_with_three_accounts(&company).await;
    let (database, _janitor) = (&company.app.database, company.app.second_instance(&[]).await);
    let added = doc! { "$unset": { "matchedAsActive": 1, "isReplaced": 1, "formerAddresses": 1 } };
    database.collection("directory_users").update_many(doc! {}, added).await.unwrap();
    for (active, with_access) in [(true, &ACCOUNTS[..]), (false, &["other"]), (true, &ACCOUNTS)] {
        let set = doc! { "$set": { "isActive": active, "attributes.active": active, "keys.active": active } };
        database.collection("directory_users").update_one(doc! {}, set).await.unwrap();
        let is_through = async || database.count("directory_users", doc! { "matchedAsActive": active }).await == 1;
        eventually("the record is matched", is_through).await;
        assert_eq!(company.with_access(&ACCOUNTS).await, with_access);
    }
    database.assert_in_order().await;
}

#[tokio::test]
async fn after_a_deletion_no_new_record_takes_the_other_accounts_and_no_manager_outweighs_another_inactive_one() {
    let company = Company::start().await;
    let (org, scim, record) = (&company.org, &company.scim, kim_with_three_accounts(&company).await);
    org.set_role("k77", "MEMBER").await;
    for leaver in [record.clone(), company.record("another", "8", &["nobody", "klee"]).await] {
        scim.set_active(&leaver, false).await;
    }
    scim.does("DELETE", &format!("/Users/{record}"), Value::Null).await;

    org.map_group(&scim.group("Admins", &[&scim.hire("k77@acme.example").await]).await, "role: ADMIN").await;
    assert_eq!(company.joins(&org.as_person("newcomer", "K", "k77@acme.example")).await, "OK");
    assert_eq!([&company.member("newcomer").await["role"], &company.member("k77").await["role"]], ["ADMIN", "MEMBER"]);
    org.does(r#"reinstateMember(userId: "klee") { id }"#).await;
    assert_eq!(company.with_access(&ACCOUNTS).await, ["other"]);
    company.app.database.assert_in_order().await;
}

#[tokio::test]
async fn a_second_account_that_joins_while_the_record_is_deactivated_ends_without_access() {
    let company = Company::start().await;
    let second = company.app.second_instance(&["--no-dispatcher"]).await;
    let scim = Scim(company.scim.0.via(&second.anonymous));
    company.open_domain("MEMBER").await;
    for (n, id) in (0..20).map(|n| (n, format!("p{n}"))) {
        let (record, person) = (company.record(&id, &id, &[&format!("main-{id}"), &id]).await, company.colleague(&id));
        let dismissing = async {
            // A head start that grows, so that each side wins some rounds.
            for _ in 0..n {
                scim.get("/Users?count=0").await;
            }
            scim.set_active(&record, false).await
        };
        assert_eq!(tokio::join!(company.joins(&person), dismissing).1, "200");
        assert!(!company.has_access(&id).await);
    }
}
