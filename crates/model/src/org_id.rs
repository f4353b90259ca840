//! An organization's id. Ids that this service generates are ObjectIds, and an imported organization keeps its old id.

use std::{fmt, str::FromStr};

use bson::{Bson, Document, RawBsonRef, RawDocument, oid::ObjectId};
use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{self, MapAccess, Visitor, value::MapAccessDeserializer},
};

use crate::{
    Error, Result,
    document::{CursorKey, ORG, greater_than},
    text::characters::without_invisibles,
};

const MAX_LENGTH: usize = 40;

/// An organization's id: 1 to 40 characters of `A-Za-z0-9_-`. Ids sort in the same order as in MongoDB.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct OrgId(Form);

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Form {
    /// A case-sensitive id that is stored as a string. The array is padded with zero bytes.
    Text([u8; MAX_LENGTH]),
    /// An id of 24 hex digits, which is stored as an ObjectId and accepted in either case.
    Object(ObjectId),
}

impl OrgId {
    /// A value that sorts before every id.
    pub const LOWEST: Self = Self(Form::Text([0; MAX_LENGTH]));
    const NOBODY: Self = Self(Form::Object(ObjectId::from_bytes([0; 12])));

    /// Parses an id. Malformed text gives an id that matches nothing, so it is treated like any unknown id.
    pub fn named(text: &str) -> Self {
        text.parse().or_else(|()| without_invisibles(text).trim().parse()).unwrap_or(Self::NOBODY)
    }

    /// The organization that a stored document belongs to.
    pub fn of(document: &RawDocument) -> Result<Self> {
        document.get(ORG)?.and_then(Self::stored).ok_or_else(|| Error::internal("a document names no organization"))
    }

    /// Reads an id from BSON. Returns `None` unless the value is in the form in which that id is stored.
    pub fn stored(value: RawBsonRef<'_>) -> Option<Self> {
        match value {
            RawBsonRef::ObjectId(id) => Some(id.into()),
            RawBsonRef::String(text) => text.parse().ok().filter(|id| matches!(id, Self(Form::Text(_)))),
            _ => None,
        }
    }

    /// The associated data with which the organization's secrets are encrypted. It differs for every id.
    pub(crate) fn purpose(self) -> Vec<u8> {
        match self.0 {
            Form::Text(padded) => padded.into(),
            Form::Object(id) => id.bytes().into(),
        }
    }
}

fn unpadded(padded: &[u8; MAX_LENGTH]) -> &str {
    str::from_utf8(padded).unwrap_or_default().trim_end_matches('\0')
}

impl FromStr for OrgId {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        if let Ok(id) = ObjectId::parse_str(text) {
            return Ok(id.into());
        }
        if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte)) {
            return Err(());
        }
        let mut padded = [0; MAX_LENGTH];
        padded.get_mut(..text.len()).ok_or(())?.copy_from_slice(text.as_bytes());
        Ok(Self(Form::Text(padded)))
    }
}

impl fmt::Display for OrgId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Form::Text(padded) => f.write_str(unpadded(padded)),
            Form::Object(id) => crate::id::write_hex(*id, f),
        }
    }
}

impl fmt::Debug for OrgId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "OrgId({self})")
    }
}

impl From<ObjectId> for OrgId {
    fn from(id: ObjectId) -> Self {
        Self(Form::Object(id))
    }
}

impl From<OrgId> for Bson {
    fn from(id: OrgId) -> Self {
        match &id.0 {
            Form::Text(padded) => unpadded(padded).into(),
            Form::Object(id) => id.into(),
        }
    }
}

impl CursorKey for OrgId {
    fn later(self) -> Document {
        greater_than(self.into())
    }
}

impl Serialize for OrgId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Form::Text(padded) => serializer.serialize_str(unpadded(padded)),
            Form::Object(id) => id.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for OrgId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // Asked for bytes, raw BSON gives an ObjectId without spelling it in hex, and any other value as it is.
        deserializer.deserialize_bytes(EitherForm)
    }
}

struct EitherForm;

impl<'de> Visitor<'de> for EitherForm {
    type Value = OrgId;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an organization's id")
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<OrgId, E> {
        Ok(ObjectId::from_bytes(bytes.try_into().map_err(E::custom)?).into())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<OrgId, E> {
        OrgId::stored(text.into()).ok_or_else(|| E::invalid_value(de::Unexpected::Other("text"), &self))
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<OrgId, A::Error> {
        ObjectId::deserialize(MapAccessDeserializer::new(map)).map(OrgId::from)
    }
}

#[cfg(test)]
mod tests {
    use bson::doc;
    use proptest::prelude::*;

    use super::*;

    const ANY_ID: &str = "[A-Za-z0-9_-]{1,40}|[0-9a-f]{23,25}";

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Owned {
        organization_id: OrgId,
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn an_id_comes_back_as_it_went_in_by_every_way(text in ANY_ID) {
            let owned = Owned { organization_id: OrgId::named(&format!(" {text}\u{200b}\n")) };
            prop_assert_eq!(&owned.organization_id.to_string(), &text);
            let raw = bson::serialize_to_raw_document_buf(&owned).unwrap();
            let document = Document::try_from(&*raw).unwrap();
            prop_assert_eq!(&document, &doc! { ORG: owned.organization_id });
            prop_assert_eq!(document.get_object_id(ORG).is_ok(), ObjectId::parse_str(&text).is_ok());
            prop_assert_eq!(OrgId::of(&raw).unwrap(), owned.organization_id);
            prop_assert_eq!(&bson::deserialize_from_slice::<Owned>(raw.as_bytes()).unwrap(), &owned);
            prop_assert_eq!(&bson::deserialize_from_document::<Owned>(document).unwrap(), &owned);
        }

        #[test]
        fn text_sorts_by_its_bytes_and_before_object_ids(a in ANY_ID, b in ANY_ID) {
            let key = |text: &String| (ObjectId::parse_str(text).is_ok(), text.clone());
            prop_assert_eq!(OrgId::named(&a).cmp(&OrgId::named(&b)), key(&a).cmp(&key(&b)));
            prop_assert!(OrgId::LOWEST < OrgId::named(&a));
        }
    }

    #[test]
    fn other_text_names_nothing_and_hex_digits_are_read_in_either_case() {
        for text in ["", "a b", "a:b", "é", "$ne", "a\0", &"a".repeat(41)] {
            assert_eq!(OrgId::named(text), OrgId::NOBODY, "{text:?}");
        }
        assert_eq!(OrgId::named(&"aB".repeat(12)), OrgId::named(&"ab".repeat(12)));
        assert_ne!(OrgId::named("aB"), OrgId::named("ab"));
        assert_eq!(OrgId::stored("ab".repeat(12).as_str().into()), None);
    }
}
