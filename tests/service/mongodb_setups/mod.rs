//! Sharded clusters, backups and other versions of MongoDB. Each test starts servers of its own, which takes long, so
//! `cargo test` leaves them to `scripts/check-mongodb`.

mod backups;
mod moving_in;
mod privileges;
mod routing;
mod shard_faults;
mod sharding;
mod versions;

/// The text of a fenced block in the manual: the first that follows these words.
fn block_in_manual(page: &str, words: &str) -> String {
    let text = std::fs::read_to_string(format!("{}/../../docs/{page}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let (_, rest) = text.split_once(words).unwrap_or_else(|| panic!("{page} does not say {words:?}"));
    rest.split("```").nth(1).unwrap().split_once('\n').unwrap().1.to_owned()
}
