//! Decides whether a query's filter certainly does not match some documents. It understands equality with strings and with
//! ids, and assumes that any other condition might match.

use bson::{Bson, Document, RawBsonRef, RawDocument};

/// Whether the filter has a single condition that fails for all the documents. If so, the filter also cannot match any
/// document that is assembled from their fields.
pub(super) fn rules_out(filter: &Document, documents: &[&RawDocument]) -> bool {
    filter.iter().filter(|(path, _)| !path.starts_with('$')).any(|(path, condition)| {
        let wanted = match condition {
            Bson::Document(operators) => match (operators.get("$eq"), operators.get_array("$in")) {
                (Some(one), _) => std::slice::from_ref(one),
                (_, Ok(several)) => several,
                _ => return false,
            },
            one => std::slice::from_ref(one),
        };
        documents.iter().all(|document| wanted.iter().all(|wanted| differs(document, path, wanted)))
    })
}

fn differs(document: &RawDocument, path: &str, wanted: &Bson) -> bool {
    let (name, rest) = path.split_once('.').map_or((path, None), |(name, rest)| (name, Some(rest)));
    match (document.get(name), rest, wanted) {
        (Ok(Some(RawBsonRef::Document(inner))), Some(rest), _) => differs(inner, rest, wanted),
        (Ok(None | Some(RawBsonRef::Null)), _, Bson::String(_) | Bson::ObjectId(_)) => true,
        (Ok(Some(RawBsonRef::String(text))), None, Bson::String(_) | Bson::ObjectId(_)) => {
            wanted.as_str() != Some(text)
        }
        (Ok(Some(RawBsonRef::ObjectId(id))), None, Bson::String(_) | Bson::ObjectId(_)) => {
            wanted.as_object_id() != Some(id)
        }
        (Ok(Some(RawBsonRef::Array(items))), None, Bson::String(wanted)) => {
            items.into_iter().all(|item| matches!(item, Ok(RawBsonRef::String(text)) if text != wanted))
        }
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use bson::{doc, oid::ObjectId, rawdoc};

    use super::*;

    #[test]
    fn only_a_plain_difference_rules_a_document_out() {
        let id = ObjectId::from_bytes([1; 12]);
        let ada = rawdoc! {
            "_id": id, "role": "OWNER", "email": null, "keys": { "name": "ada" }, "tags": ["a"], "seats": [{ "team": "t" }], "n": 1,
        };
        let missing = [
            doc! { "role": "ADMIN" },
            doc! { "role": "OWNER", "_id": ObjectId::from_bytes([2; 12]) },
            doc! { "role": { "$in": ["ADMIN", "VIEWER"] } },
            doc! { "email": { "$eq": "ada@example.com", "$gt": "" } },
            doc! { "_id": id.to_hex() },
            doc! { "role": id },
            doc! { "absent.deeper": "x" },
            doc! { "keys.name": "bob" },
            doc! { "tags": "b" },
        ];
        let may_match = [
            doc! {},
            doc! { "role": "OWNER", "_id": id },
            doc! { "role": { "$in": ["ADMIN", "OWNER"] } },
            doc! { "role": { "$ne": "ADMIN" } },
            doc! { "role": { "$not": { "$eq": "ADMIN" } } },
            doc! { "$or": [{ "role": "ADMIN" }, { "n": 1 }] },
            doc! { "$comment": "text" },
            doc! { "email": null },
            doc! { "absent": { "$in": ["x", null] } },
            doc! { "keys": { "name": "ada" } },
            doc! { "keys.name": "ada" },
            doc! { "tags": "a" },
            doc! { "seats.team": "t" },
            doc! { "n": 1_i64 },
        ];
        for filter in missing {
            assert!(rules_out(&filter, &[&ada]), "{filter}");
        }
        for filter in may_match {
            assert!(!rules_out(&filter, &[&ada]), "{filter}");
        }
    }

    #[test]
    fn versions_that_each_miss_by_another_field_may_match_together() {
        let (before, set) = (rawdoc! { "role": "ADMIN", "name": "ada" }, rawdoc! { "role": "OWNER" });
        assert!(!rules_out(&doc! { "role": "OWNER", "name": "ada" }, &[&before, &set]));
    }
}
