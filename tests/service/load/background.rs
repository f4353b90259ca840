//! Long work that must finish beside other work.

use std::time::Duration;

use bson::doc;
use futures_util::{StreamExt, stream};
use reqwest::Method;
use serde_json::json;

use super::{Platform, during_flood};
use crate::support::{App, FaultyMongo, Org, Process, Reply, eventually};

/// Makes so many members, in a directory's group that has no mapping yet. Gives the group's id.
async fn group_of(org: &Org, count: usize) -> String {
    let (scim, mut records) = (org.connect_directory().await, Vec::new());
    for n in 0..count {
        org.welcome(&format!("u{n}"), "Newcomer", &format!("u{n}@acme.example")).await;
        records.push(scim.hire(&format!("u{n}@acme.example")).await);
    }
    scim.group("Leads", &records.iter().map(String::as_str).collect::<Vec<_>>()).await
}

#[tokio::test]
async fn a_step_of_a_large_group_that_keeps_losing_gets_smaller() {
    let mongo = FaultyMongo::start().await;
    // Its janitor sleeps, and so takes no step of its own.
    let app = App::on(mongo.database.clone(), &["--no-dispatcher"]).await.unwrap();
    let (org, database) = (app.org("ada").await, &mongo.database);
    let group = group_of(&org, 60).await;
    mongo.conflict(6, "delete memberships").await;
    org.map_group(&group, "role: ADMIN").await;
    assert_eq!(database.count("memberships", doc! { "role": "ADMIN" }).await, 60);
    assert_eq!(database.commit_sizes(&org).await.into_iter().max(), Some(25));
}

#[tokio::test]
async fn a_group_is_demoted_while_its_members_names_keep_changing_on_two_instances() {
    let platform = Platform::start(&[]).await;
    let (org, database) = (platform.org("ada").await, &platform.mongo.database);
    let (second, group) = (Process::serve(database, &[]).await, group_of(&org, 30).await);
    org.map_group(&group, "role: ADMIN").await;
    let admins = async || database.count("memberships", doc! { "role": "ADMIN" }).await;
    assert_eq!(admins().await, 30);

    // A demotion reads this after the members, so on any machine many names change between its reads and its commit.
    platform.mongo.slow_down("find invitations", Duration::from_millis(500)).await;
    let rename = async |n: usize| {
        let (name, user) = (format!("Name {}", rand::random::<u32>()), format!("u{}", rand::random_range(0..30)));
        let instance = org.via([&platform.server.anonymous, &second.anonymous][n % 2]);
        if n < 2 {
            let switch = gql!("switchOrganization(orgId: $0) { lastMaletId }", org.id);
            instance.as_user(&user).with("x-user-name", &name).does(switch).await;
        } else {
            let request = instance.service().request(Method::PUT, &format!("/internal/users/{user}"));
            assert_eq!(Reply::to(request.json(&json!({ "name": name }))).await.status, 204);
        }
    };
    during_flood(4, rename, async {
        org.map_group(&group, "role: MEMBER").await;
        eventually("all are demoted", async || admins().await == 0).await;
    })
    .await;
    org.assert_consistent(database).await;
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn an_erasure_does_not_wait_for_a_longer_one() {
    let platform = Platform::start(&[]).await;
    let join = async |n: usize| drop(platform.org(&format!("owner{n}")).await.add("aaa", "MEMBER").await);
    stream::iter(0..250).map(join).buffer_unordered(8).count().await;
    let org = platform.org("ada").await;
    org.add("zed", "MEMBER").await;

    platform.slow_commits(200).await;
    assert_eq!(org.erase("aaa", &[]).await.status, 202);
    let left = async || platform.mongo.database.count("memberships", doc! { "userId": "aaa" }).await;
    let after_the_request = left().await;
    eventually("the long one is under way", async || left().await < after_the_request).await;
    assert_eq!(org.erase("zed", &[]).await.status, 202);
    org.until_erased("zed").await;
    assert_eq!(org.erasure("aaa").await, "RUNNING");

    platform.mongo.recover().await;
    org.until_erased("aaa").await;
}
