//! Predicts where MongoDB's hashed sharding puts an id. The prediction only guides the sharing of queries and the detection
//! of outages, so no answer depends on it.

use bson::Bson;
use md5::{Digest, Md5};

/// Divides all hashes into `count` equal ranges, and returns the index of the range that holds this id's hash, lowest first.
pub(super) fn stretch(id: &Bson, count: usize) -> Option<usize> {
    let position = i128::from(hash(id)?) - i128::from(i64::MIN);
    ((position * i128::try_from(count).ok()?) >> 64).try_into().ok()
}

/// The hash by which MongoDB places an id: MD5 of a seed of zero, the rank of the value's type, and its BSON bytes.
fn hash(id: &Bson) -> Option<i64> {
    let seeded = |rank: i32| Md5::new().chain_update(0_i32.to_le_bytes()).chain_update(rank.to_le_bytes());
    let hasher = match id {
        Bson::ObjectId(id) => seeded(35).chain_update(id.bytes()),
        Bson::String(id) => {
            seeded(15).chain_update(i32::try_from(id.len() + 1).ok()?.to_le_bytes()).chain_update(id).chain_update([0])
        }
        _ => return None,
    };
    hasher.finalize().first_chunk().copied().map(i64::from_le_bytes)
}

#[cfg(test)]
mod tests {
    use bson::oid::ObjectId;

    use super::*;

    #[test]
    fn the_hash_is_the_one_that_mongodb_gives() {
        assert_eq!(
            hash(&ObjectId::parse_str("5b2be413c06d924ab26ff9ca").unwrap().into()),
            Some(2_523_394_966_799_057_167)
        );
        assert_eq!(hash(&"Acme_GmbH".into()), Some(-6_099_236_104_864_734_125));
        assert_eq!([1, 2, 10].map(|count| stretch(&"Acme_GmbH".into(), count)), [Some(0), Some(0), Some(1)]);
    }
}
