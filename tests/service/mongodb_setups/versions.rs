//! The folders of `orgs dev`, from one version of MongoDB to another.

use std::path::{Path, PathBuf};

use bson::doc;

use crate::support::{Database, KEY, Org, Process, Release, orgs_command};

/// Both earlier releases ran 6.0 on Linux.
const OLD: &str = "6.0.16";
const NEWEST: &str = "8.3.7";

fn dev(folder: &Path, mongod: Option<&Path>) -> tokio::process::Command {
    let mut command =
        orgs_command(&["dev", "--no-dispatcher", "--encryption-key", KEY, "--data-dir", folder.to_str().unwrap()]);
    let has_no_mongod = |folder: &PathBuf| !folder.join("mongod").exists();
    let path =
        std::env::join_paths(std::env::split_paths(&std::env::var_os("PATH").unwrap()).filter(has_no_mongod)).unwrap();
    command.env("PATH", path).env("ORGS_MONGOD", mongod.unwrap_or(Path::new("")));
    command
}

async fn mongod(version: &str) -> PathBuf {
    orgs_local_mongo::install("mongodb", version).await.unwrap().join("mongod")
}

async fn database_in(folder: &Path) -> Database {
    let port = std::fs::read_to_string(folder.join("mongodb/node-0/port")).unwrap();
    Database::at(&format!("mongodb://127.0.0.1:{port}/?replicaSet=orgs"), "organizations").await
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn a_folder_of_an_earlier_release_opens_with_its_data_whichever_mongod_is_found() {
    let (old, newest) = (mongod(OLD).await, mongod(NEWEST).await);
    for (release, found) in Release::all().into_iter().zip([None, Some(&*newest)].into_iter().cycle()) {
        let folder = tempfile::tempdir().unwrap();
        let mut first = Process::start(dev(folder.path(), Some(&old))).await;
        Org::found(&first.anonymous, "ada").await.add("bob", "MEMBER").await;
        let database = database_in(folder.path()).await;
        database.handle.drop().await.unwrap();
        release.load(&database).await;
        first.kill().await;

        let second = Process::start(dev(folder.path(), found)).await;
        let org = Org::named(&second.anonymous.as_user("ada"), &release.fact("org"));
        org.add("zed", "MEMBER").await;
        let database = database_in(folder.path()).await;
        org.assert_consistent(&database).await;
        let version = database.admin(doc! { "getParameter": 1, "featureCompatibilityVersion": 1 }).await;
        assert_eq!(version.get_document("featureCompatibilityVersion").unwrap().get_str("version").unwrap(), "7.0");
    }
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn a_folder_that_is_too_new_is_refused_in_a_few_words_and_stays_usable() {
    let (folder, newest) = (tempfile::tempdir().unwrap(), mongod(NEWEST).await);
    let mut first = Process::start(dev(folder.path(), Some(&newest))).await;
    let org = Org::found(&first.anonymous, "ada").await;
    first.kill().await;

    let complaint = String::from_utf8(dev(folder.path(), None).output().await.unwrap().stderr).unwrap();
    assert!(complaint.contains("Name that in ORGS_MONGOD") && complaint.len() < 600, "{complaint}");
    let again = Process::start(dev(folder.path(), Some(&newest))).await;
    org.at(&again.anonymous).add("bob", "MEMBER").await;
}
