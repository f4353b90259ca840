//! A test app with a client per person, so that a test reads as a story.

/// GraphQL text with `$0`, `$1`… replaced by JSON literals, and `#0`, `#1`… by bare words such as enum values.
macro_rules! gql {
    ($text:expr $(, $value:expr)* $(,)?) => {
        $crate::support::fill($text, &[$(serde_json::json!($value)),*])
    };
}

mod api_key;
mod app;
pub mod authzen;
mod client;
mod cluster;
mod database;
mod dns;
mod failpoint;
pub mod fixture;
mod nest;
pub mod operations;
mod process;
mod provider;
mod proxy;
mod receiver;
mod release;
mod scim;
mod shards;
mod smtp;
mod turmoil;
mod verifiers;

use std::time::Duration;

pub use api_key::Key;
pub use app::{App, Org, SERVICE_TOKEN};
pub use client::{Client, Reply};
pub use cluster::{Cluster, Host};
pub use database::{Database, KEY, OTHER_KEY, is_sharded_run};
pub use dns::DnsServer;
pub use failpoint::FaultyMongo;
pub use nest::Nest;
pub use process::{Process, orgs_command, signal, terminate};
pub use provider::{AUDIENCE, Provider};
pub use proxy::Proxy;
pub use receiver::{Answer, Receiver};
pub use release::Release;
pub use scim::Scim;
use serde_json::Value;
pub use shards::Shards;
pub use smtp::MailServer;
pub use turmoil::Turmoil;
pub use verifiers::{verify_as_the_manual_does, verify_offline};

pub const MINUTE: Duration = Duration::from_secs(60);
pub const HOUR: Duration = Duration::from_secs(3600);
pub const DAY: Duration = Duration::from_secs(24 * 3600);

pub fn fill(text: &str, values: &[Value]) -> String {
    let (mut filled, mut rest) = (String::new(), text);
    while let Some(at) = rest.find(['$', '#']) {
        let value = &values[rest[at + 1..at + 2].parse::<usize>().unwrap()];
        filled += &rest[..at];
        filled += &if rest[at..].starts_with('#') { value.to_string().replace('"', "") } else { value.to_string() };
        rest = &rest[at + 2..];
    }
    filled + rest
}

/// Waits for background work, for at most a minute.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    for _ in 0..2400 {
        if holds().await {
            return;
        }
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
    panic!("it never came true that {what}");
}

pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value} is no string")).to_owned()
}

/// One field of each item of a list.
pub fn pluck(list: &Value, field: &str) -> Value {
    list.as_array().unwrap_or_else(|| panic!("{list} is no list")).iter().map(|item| item[field].clone()).collect()
}

pub fn length(list: &Value) -> usize {
    list.as_array().unwrap_or_else(|| panic!("{list} is no list")).len()
}

/// Each of some sorted outcomes, with how often it came.
pub fn tally(outcomes: &[String]) -> Vec<(&str, usize)> {
    outcomes.chunk_by(|a, b| a == b).map(|same| (same[0].as_str(), same.len())).collect()
}
