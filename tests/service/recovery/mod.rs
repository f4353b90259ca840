//! Restoring a deleted organization, and giving one an owner.

mod absence;
mod races;
mod rescue;
mod restoring;

use reqwest::Method;

use crate::support::{Client, Org, Reply, fixture::Fixture};

const FLAGS: [&str; 3] = ["--restore-window", "30d", "--staff-rescue"];

async fn delete(org: &Org) {
    org.does(gql!("deleteOrganization(id: $0) { id }", org.id)).await;
}

async fn delete_fixture(fixture: &Fixture) {
    let malet = format!("/internal/malets/{}", fixture.values["malet"]);
    Reply::to(fixture.org.service().request(Method::DELETE, &malet)).await;
    delete(&fixture.org).await;
}

async fn restore(client: &Client, org: &Org) -> String {
    client.tries(gql!("restoreOrganization(id: $0) { id }", org.id)).await
}
