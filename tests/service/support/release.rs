//! The data that an earlier release wrote, as `tests/releases/record.mjs` recorded it.

use std::{
    fs,
    path::{Path, PathBuf},
};

use bson::{Bson, Document};
use orgs_core::Timestamp;
use serde_json::{Value, json};

use super::{App, Database, Org, text};

pub struct Release {
    folder: PathBuf,
    /// Ids, tokens and secrets that the release gave out.
    pub facts: Value,
}

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/releases")
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

fn lines(file: &Path) -> Vec<Value> {
    fs::read_to_string(file).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn documents(file: &Path) -> Vec<Document> {
    lines(file).into_iter().map(|line| Bson::try_from(line).unwrap().as_document().unwrap().clone()).collect()
}

impl Release {
    pub fn first() -> Self {
        Self::at(folder().join("d2e4f04"))
    }

    pub fn all() -> Vec<Self> {
        let all: Vec<_> = entries(&folder()).filter(|path| path.is_dir()).map(Self::at).collect();
        assert!(!all.is_empty());
        all
    }

    fn at(folder: PathBuf) -> Self {
        Self { facts: serde_json::from_slice(&fs::read(folder.join("facts.json")).unwrap()).unwrap(), folder }
    }

    pub fn fact(&self, name: &str) -> String {
        text(&self.facts[name])
    }

    /// Asks the release's questions, and expects the answers that it gave.
    pub async fn assert_answers(&self, app: &App) {
        for answer in lines(&self.folder.join("answers.jsonl")) {
            let mut client = app.anonymous.clone();
            for name in ["x-user-id", "x-org-id", "x-user-privileged"] {
                client = answer["headers"][name].as_str().map_or(client.clone(), |value| client.with(name, value));
            }
            let reply = client.execute(&text(&answer["query"]), json!({})).await;
            assert_eq!(reply.body, json!({ "data": answer["data"] }), "{}", answer["query"]);
        }
    }

    pub fn documents(&self, collection: &str) -> Vec<Document> {
        documents(&self.folder.join(format!("data/{collection}.jsonl")))
    }

    /// Copies the data and its indexes into a database that no instance has opened.
    pub async fn load(&self, database: &Database) {
        for command in documents(&self.folder.join("indexes.jsonl")) {
            database.handle.run_command(command).await.unwrap();
        }
        for file in entries(&self.folder.join("data")) {
            let collection = database.collection(file.file_stem().unwrap().to_str().unwrap());
            collection.insert_many(documents(&file)).await.unwrap();
        }
    }

    /// An instance without a dispatcher on a copy of the data, at the time of the recording, and ada's organization.
    pub async fn open(&self) -> (App, Org) {
        let database = Database::fresh().await;
        self.load(&database).await;
        self.open_loaded(database, &[]).await
    }

    pub async fn open_loaded(&self, database: Database, flags: &[&str]) -> (App, Org) {
        let (now, key) = (Timestamp::from_millis(self.facts["recordedAt"].as_i64().unwrap()), self.fact("key"));
        let app =
            App::at(now, database, &[&["--no-dispatcher", "--encryption-key", &key], flags].concat()).await.unwrap();
        let org = Org::named(&app.user("ada"), &self.fact("org"));
        (app, org)
    }
}
