//! Divides the hashes of a shard key evenly among the shards. Every collection is divided alike, so the documents of one
//! organization share a shard.

use bson::{Bson, Document};

/// One shard's part of a collection, from `min` (inclusive) to `max` (exclusive).
#[derive(Debug, PartialEq)]
pub(super) struct Range {
    pub(super) shard: String,
    pub(super) min: Document,
    pub(super) max: Document,
}

impl Range {
    /// The zone that keeps the balancer from moving this range elsewhere.
    pub(super) fn zone(&self) -> String {
        format!("orgs-{}", self.shard)
    }

    /// Whether this range contains `key`, the lower bound of a chunk.
    pub(super) fn has(&self, key: &Document) -> bool {
        (position(&self.min)..position(&self.max)).contains(&position(key))
    }
}

/// Divides a shard key into one equal range per shard. The first field of `key` must be the hashed one.
pub(super) fn divide(key: &Document, shards: &[String]) -> Vec<Range> {
    let bound = |index: usize| -> Document {
        let (first, others) = match index {
            0 => (Bson::MinKey, Bson::MinKey),
            _ if index == shards.len() => (Bson::MaxKey, Bson::MaxKey),
            _ => {
                let hash = i128::from(i64::MIN) + (1 << 64) * index as i128 / shards.len() as i128;
                (Bson::Int64(hash.try_into().unwrap_or(i64::MAX)), Bson::MinKey)
            }
        };
        key.keys().cloned().zip([first].into_iter().chain(std::iter::repeat(others))).collect()
    };
    let range =
        |(index, shard): (usize, &String)| Range { shard: shard.clone(), min: bound(index), max: bound(index + 1) };
    shards.iter().enumerate().map(range).collect()
}

fn position(key: &Document) -> i128 {
    match key.values().next() {
        Some(Bson::Int64(hash)) => (*hash).into(),
        Some(Bson::MaxKey) => i128::MAX,
        _ => i128::MIN,
    }
}

#[cfg(test)]
mod tests {
    use bson::doc;
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn each_hash_is_in_one_range_whatever_follows_it_in_the_key(count in 1..40usize, hash: i64) {
            let shards: Vec<_> = (0..count).map(|n| format!("s{n}")).collect();
            let shards_of = |key: Document, value: Document| -> Vec<_> {
                divide(&key, &shards).into_iter().filter(|range| range.has(&value)).map(|range| range.shard).collect()
            };
            let even = format!("s{}", ((i128::from(hash) - i128::from(i64::MIN)) * count as i128) >> 64);
            prop_assert_eq!(shards_of(doc! { "_id": "hashed" }, doc! { "_id": hash }), [even.clone()]);
            prop_assert_eq!(shards_of(doc! { "org": "hashed", "n": 1 }, doc! { "org": hash, "n": 7 }), [even]);
        }
    }

    #[test]
    fn the_ranges_reach_from_the_lowest_key_to_the_highest() {
        let ranges = divide(&doc! { "org": "hashed", "n": 1 }, &["a".into(), "b".into()]);
        let middle = doc! { "org": 0_i64, "n": Bson::MinKey };
        let (min, max) =
            (doc! { "org": Bson::MinKey, "n": Bson::MinKey }, doc! { "org": Bson::MaxKey, "n": Bson::MaxKey });
        assert_eq!(
            ranges,
            [Range { shard: "a".into(), min, max: middle.clone() }, Range { shard: "b".into(), min: middle, max }]
        );
    }
}
