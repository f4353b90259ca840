//! Idempotency keys.

mod rules;
mod table;

use crate::support::Client;

const ALREADY_APPLIED: &str = "CONFLICT ALREADY_APPLIED";

fn keyed(client: &Client, key: &str) -> Client {
    client.with("idempotency-key", key)
}
