//! Checks the field names in queries. Queries spell them as strings, so a debug build fails any query that names a field
//! which its document lacks, and a test catches the mistake.

use bson::{Bson, Document};
use orgs_model::{
    Error, Result,
    document::{Noted, Stored},
};
use serde::de::{self, Visitor, value};

/// Checks the names in filters, updates, sort orders and projections. Of a path, only the first part is checked. A release
/// build checks nothing.
pub(crate) fn check<'d, T: Stored>(documents: impl IntoIterator<Item = &'d Document>) -> Result<()> {
    if !cfg!(debug_assertions) {
        return Ok(());
    }
    let mut known = None;
    let _ = T::deserialize(FieldNames(&mut known));
    let is_known = |name: &str| known.is_none_or(|known| known.contains(&name)) || T::OTHER_FIELDS.contains(&name);
    match documents.into_iter().flat_map(names_in).find(|&name| name != "_id" && !is_known(name)) {
        Some(name) => Err(Error::internal(format!("a query names {name}, which is no field in {}", T::COLLECTION))),
        None => Ok(()),
    }
}

/// Checks the names in a write's filter and update, and that the filter names the shard key. Through `mongos`, a write
/// without the shard key would go to every shard. A release build checks nothing.
pub(crate) fn check_write<T: Stored>(filter: &Document, update: Option<&Document>) -> Result<()> {
    match T::SHARD_KEY.first_field() {
        Some(field) if cfg!(debug_assertions) && !filter.contains_key(field) => {
            Err(Error::internal(format!("a write to {} does not name {field}, its shard key", T::COLLECTION)))
        }
        _ => check::<T>([filter].into_iter().chain(update)),
    }
}

/// Returns the update if it touches only the document's unaudited fields ([`Noted::NOTES`]), and fails otherwise.
pub(crate) fn only_notes<T: Noted>(update: Document) -> Result<Document> {
    match names_in(&update).into_iter().find(|name| !T::NOTES.contains(name)) {
        Some(name) => Err(Error::internal(format!("{name} in {} was written without an audit event", T::COLLECTION))),
        None => Ok(update),
    }
}

/// The top-level fields that a document names, itself or under operators such as `$or` and `$set`.
fn names_in(document: &Document) -> Vec<&str> {
    let mut names = Vec::new();
    for (key, value) in document {
        match value {
            _ if !key.starts_with('$') => names.extend(key.split('.').next()),
            Bson::Document(inner) if key != "$expr" => names.extend(names_in(inner)),
            Bson::Array(all) => names.extend(all.iter().filter_map(Bson::as_document).flat_map(names_in)),
            _ => {}
        }
    }
    names
}

/// A deserializer that only notes the field names which a derived `Deserialize` asks for.
struct FieldNames<'a>(&'a mut Option<&'static [&'static str]>);

impl<'de> de::Deserializer<'de> for FieldNames<'_> {
    type Error = value::Error;

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        *self.0 = Some(fields);
        self.deserialize_any(visitor)
    }

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
        Err(de::Error::custom("there are no values"))
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct newtype_struct seq
        tuple tuple_struct map enum identifier ignored_any
    }
}

#[cfg(test)]
mod tests {
    use bson::doc;
    use orgs_model::{membership::Membership, webhook::Subscription};

    use super::*;

    #[test]
    #[cfg(debug_assertions)]
    fn a_name_that_is_no_field_fails_wherever_it_stands() {
        let queries = |name: &str| {
            [doc! { name: 1 }, doc! { "$or": [{ "role": 1 }, { name: { "$gt": 1 } }] }, doc! { "$set": { name: 1 } }]
        };
        for name in ["userId", "teams.teamId", "_id"] {
            assert!(check::<Membership>(&queries(name)).is_ok(), "{name}");
        }
        for query in queries("user_id") {
            assert!(check::<Membership>([&query]).unwrap_err().detail().contains("user_id"), "{query}");
        }
    }

    #[test]
    #[cfg(debug_assertions)]
    fn a_write_must_name_its_shard_key() {
        assert!(check_write::<Membership>(&doc! { "_id": 1, "organizationId": 1 }, None).is_ok());
        assert!(check_write::<Membership>(&doc! { "_id": 1 }, None).unwrap_err().detail().contains("shard key"));
    }

    #[test]
    fn a_note_cannot_touch_an_audited_field() {
        assert!(only_notes::<Subscription>(doc! { "$set": { "failing": null }, "$max": { "slowdown": 1 } }).is_ok());
        assert!(only_notes::<Subscription>(doc! { "$set": { "failing": null }, "$unset": { "url": 1 } }).is_err());
    }
}
