//! Each across two instances.

use bson::doc;
use serde_json::{Value, json};

use super::Company;
use crate::support::{App, Scim};

const ROUNDS: usize = 15;

async fn pair() -> (Company, App, Scim) {
    let company = Company::start().await;
    let second = company.app.second_instance(&["--no-dispatcher"]).await;
    let scim = Scim(company.scim.0.via(&second.anonymous));
    (company, second, scim)
}

#[tokio::test]
async fn of_two_accounts_with_one_address_one_gets_the_record() {
    let (company, second, scim) = pair().await;
    for address in (0..ROUNDS).map(|n| format!("p{n}@acme.example")) {
        scim.hire(&address).await;
        let [one, two] = ["a", "b"].map(|prefix| company.org.as_person(&format!("{prefix}{address}"), "P", &address));
        let two = two.via(&second.anonymous);
        let mut outcomes = <[_; 2]>::from(tokio::join!(company.joins(&one), company.joins(&two)));
        outcomes.sort();
        assert_eq!(outcomes, ["FORBIDDEN", "OK"]);
    }
    company.app.assert_consistent(&company.org).await;
}

#[tokio::test]
async fn someone_who_joins_while_being_deactivated_ends_without_access() {
    let (company, _second, scim) = pair().await;
    company.open_domain("MEMBER").await;
    let link = company.org.link(100).await;
    for (n, id) in (0..2 * ROUNDS).map(|n| (n, format!("p{n}"))) {
        let (record, person) = (scim.hire(&format!("{id}@acme.example")).await, company.colleague(&id));
        let joining = async { if n % 2 == 0 { company.joins(&person).await } else { person.accepts(&link).await } };
        let dismissing = async {
            // A head start that grows, so that each side wins some rounds.
            for _ in 0..n / 2 {
                scim.get("/Users?count=0").await;
            }
            scim.set_active(&record, false).await
        };
        let (joined, dismissed) = tokio::join!(joining, dismissing);
        assert!(
            ["OK", "FORBIDDEN DIRECTORY_MANAGED"].contains(&&*joined) && dismissed == "200",
            "{joined}, {dismissed}"
        );
        assert!(!company.has_access(&id).await);
    }
    company.app.assert_consistent(&company.org).await;
}

#[tokio::test]
async fn a_member_who_shares_an_address_while_its_record_is_made_is_bound() {
    let (company, _second, scim) = pair().await;
    for id in (0..ROUNDS).map(|n| format!("p{n}")) {
        company.org.add(&id, "MEMBER").await;
        let (person, address) = (company.colleague(&id), format!("{id}@acme.example"));
        tokio::join!(
            person.does(gql!("switchOrganization(orgId: $0) { lastMaletId }", company.org.id)),
            scim.hire(&address)
        );
        assert_eq!(company.member(&id).await["directoryManaged"], true);
    }
}

#[tokio::test]
async fn a_group_change_brings_back_nobody_whom_a_manager_removes() {
    let (company, _second, scim) = pair().await;
    let (org, group) = (&company.org, scim.group("Admins", &[]).await);
    org.map_group(&group, "role: ADMIN").await;
    for id in (0..ROUNDS).map(|n| format!("p{n}")) {
        let record = company.employ(&id).await;
        let (moved, _) = tokio::join!(
            scim.move_member("add", &record, &group),
            org.does(gql!("removeMember(userId: $0) { id }", id))
        );
        assert_eq!((moved.as_str(), company.member(&id).await), ("204", Value::Null));
        assert_eq!(company.joins(&company.colleague(&id)).await, "FORBIDDEN");
    }
    assert_eq!(company.app.database.count("directory_pending", doc! {}).await, 0);
    company.app.assert_consistent(org).await;
}

#[tokio::test]
async fn of_two_records_with_one_name_one_is_made() {
    let (company, _second, scim) = pair().await;
    for n in 0..ROUNDS {
        let (lower, upper) = (json!({ "userName": format!("p{n}") }), json!({ "userName": format!("P{n}") }));
        let mut outcomes = <[_; 2]>::from(tokio::join!(
            scim.tries("POST", "/Users", lower),
            company.scim.tries("POST", "/Users", upper)
        ));
        outcomes.sort();
        assert_eq!(outcomes, ["201", "409 uniqueness"]);
    }
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn a_name_that_changes_while_a_large_group_does_is_not_lost() {
    let (company, _second, scim) = pair().await;
    let mut records = Vec::new();
    for n in 0..25 {
        records.push(company.employ(&format!("p{n}")).await);
    }
    let group = scim.group("All", &records.iter().map(String::as_str).collect::<Vec<_>>()).await;
    for (round, role) in ["ADMIN", "VIEWER"].into_iter().cycle().take(6).enumerate() {
        let (name, grants) = (format!("$round {round}"), format!("role: {role}"));
        let renaming = async {
            for n in 0..25 {
                let put = company.org.service().request(reqwest::Method::PUT, &format!("/internal/users/p{n}"));
                assert_eq!(put.json(&json!({ "name": name })).send().await.unwrap().status(), 204);
            }
        };
        tokio::join!(renaming, company.org.map_group(&group, &grants));
        assert_eq!(company.app.database.count("memberships", doc! { "name": &name, "role": role }).await, 25);
    }
}
