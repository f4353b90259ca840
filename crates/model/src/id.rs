use std::{
    fmt,
    sync::atomic::{AtomicU64, Ordering},
};

use bson::{Bson, oid::ObjectId};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{
    Actor, Error, Result, Timestamp,
    text::{characters::without_invisibles, is_blank},
};

/// Makes ObjectIds that sort by creation: seconds, then 20 bits of microseconds, then 44 random bits.
#[derive(Default)]
pub struct IdSource {
    last_micros: AtomicU64,
}

impl IdSource {
    pub fn next(&self, now: Timestamp) -> ObjectId {
        self.last_micros.fetch_max(micros(now), Ordering::Relaxed);
        compose(self.last_micros.fetch_add(1, Ordering::Relaxed), rand::random())
    }

    /// An id for something that was created in the past. It sorts by `time`, and the same `time` and `seed` always give the
    /// same id.
    pub fn derived(time: Timestamp, seed: &str) -> ObjectId {
        let noise = Sha256::digest(seed).first_chunk().copied().map_or(0, u64::from_be_bytes);
        compose(micros(time).saturating_add(noise % 1000), noise)
    }

    /// A lower bound for all ids that are generated at or after `time`.
    pub fn floor(time: Timestamp) -> ObjectId {
        compose(micros(time), 0)
    }
}

fn micros(time: Timestamp) -> u64 {
    u64::try_from(time.millis()).unwrap_or(0).saturating_mul(1000)
}

fn compose(micros: u64, noise: u64) -> ObjectId {
    let (seconds, fraction) = (u128::from(micros / 1_000_000), u128::from(micros % 1_000_000));
    let [_, _, _, _, bytes @ ..] = (seconds << 64 | fraction << 44 | u128::from(noise >> 20)).to_be_bytes();
    ObjectId::from_bytes(bytes)
}

pub(crate) fn write_hex(id: ObjectId, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let mut digits = [0; 24];
    hex::encode_to_slice(id.bytes(), &mut digits).map_err(|_| fmt::Error)?;
    f.write_str(str::from_utf8(&digits).map_err(|_| fmt::Error)?)
}

macro_rules! own_ids {
    ($($name:ident),*) => {$(
        /// An id made by this service: 24 hex digits.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(ObjectId);

        impl $name {
            /// A value that sorts before every generated id.
            pub const LOWEST: Self = Self(ObjectId::from_bytes([0; 12]));

            /// Parses an id. Malformed text gives an id that matches nothing, so it is treated like any unknown id.
            pub fn named(text: &str) -> Self {
                Self(ObjectId::parse_str(text).or_else(|_| ObjectId::parse_str(without_invisibles(text).trim())).unwrap_or(ObjectId::from_bytes([0; 12])))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write_hex(self.0, f)
            }
        }

        impl From<ObjectId> for $name {
            fn from(id: ObjectId) -> Self {
                Self(id)
            }
        }

        impl From<$name> for ObjectId {
            fn from(id: $name) -> Self {
                id.0
            }
        }

        impl From<$name> for Bson {
            fn from(id: $name) -> Self {
                Self::ObjectId(id.0)
            }
        }
    )*};
}

own_ids!(
    AuditEventId,
    CustomRoleId,
    DeliveryId,
    DirectoryGroupId,
    DirectoryId,
    DirectoryUserId,
    InvitationId,
    MembershipId,
    SubscriptionId,
    TeamId
);

/// An API key's id: `apikey_` and 24 lower-case hex digits. It can appear wherever a caller's [`UserId`] does. The key's own
/// document stores only the digits, as an ObjectId.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ApiKeyId(ObjectId);

impl ApiKeyId {
    const PREFIX: &str = "apikey_";
    /// A value that sorts before every generated id.
    pub const LOWEST: Self = Self(ObjectId::from_bytes([0; 12]));

    /// Parses an id. Malformed text gives an id that matches nothing, so it is treated like any unknown id.
    pub fn named(text: &str) -> Self {
        Self::exact(without_invisibles(text).trim()).unwrap_or(Self::LOWEST)
    }

    fn exact(text: &str) -> Option<Self> {
        Self::of_digits(text.strip_prefix(Self::PREFIX)?)
    }

    pub(crate) fn of_digits(digits: &str) -> Option<Self> {
        ObjectId::parse_str(digits).ok().filter(|_| !digits.bytes().any(|digit| digit.is_ascii_uppercase())).map(Self)
    }

    pub(crate) fn digits(self) -> String {
        self.0.to_hex()
    }
}

impl fmt::Display for ApiKeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::PREFIX)?;
        write_hex(self.0, f)
    }
}

impl From<ObjectId> for ApiKeyId {
    fn from(id: ObjectId) -> Self {
        Self(id)
    }
}

impl From<ApiKeyId> for ObjectId {
    fn from(id: ApiKeyId) -> Self {
        id.0
    }
}

impl From<ApiKeyId> for Bson {
    fn from(id: ApiKeyId) -> Self {
        Self::ObjectId(id.0)
    }
}

impl From<ApiKeyId> for UserId {
    fn from(id: ApiKeyId) -> Self {
        Self(id.to_string())
    }
}

macro_rules! foreign_ids {
    ($($name:ident: $max_bytes:literal),*) => {$(
        #[doc = concat!("An id made by another service: opaque text of 1 to ", $max_bytes, " bytes.")]
        #[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(String);

        impl $name {
            /// Validates an id from another service, and keeps it exactly as given.
            pub fn exact(field: &'static str, text: &str) -> Result<Self> {
                if (1..=$max_bytes).contains(&text.len()) && !text.contains(|c: char| c.is_ascii_control() && c != '\t') {
                    return Ok(Self(text.to_owned()));
                }
                Err(Error::bad_input(field, format!("{field} must be 1 to {} bytes, without control characters.", $max_bytes)))
            }

            /// Validates an id that a person pasted, after removing surrounding spaces and invisible characters.
            pub fn pasted(field: &'static str, text: &str) -> Result<Self> {
                if is_blank(text) {
                    return Err(Error::bad_input(field, format!("{field} is blank. Give an id.")));
                }
                Self::exact(field, without_invisibles(text).trim())
            }

            /// The ids that typed text may mean, in the order in which to look them up: the exact text first, then the
            /// cleaned text.
            pub fn spellings(field: &'static str, text: &str) -> Result<Vec<Self>> {
                match (Self::exact(field, text), Self::pasted(field, text)) {
                    (Ok(exact), Ok(pasted)) if exact != pasted => Ok(vec![exact, pasted]),
                    (exact, pasted) => exact.or(pasted).map(|id| vec![id]),
                }
            }

            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&self.0)
            }
        }

        impl From<$name> for Bson {
            fn from(id: $name) -> Self {
                Self::String(id.0)
            }
        }
    )*};
}

// A user's id may be as long as OpenID Connect lets a `sub` be.
foreign_ids!(MaletId: 128, UserId: 255);

impl UserId {
    /// A placeholder for a field that needs a user id when no person is known. No account can have this id.
    pub(crate) fn nobody() -> Self {
        Self(String::new())
    }

    /// This id as an API key's id, or `None` if it is a person's.
    pub fn api_key(&self) -> Option<ApiKeyId> {
        ApiKeyId::exact(&self.0)
    }

    /// Validates the id of a person or an API key that a gateway or a service has sent.
    pub fn of_caller(field: &'static str, text: &str) -> Result<Self> {
        let id = Self::exact(field, text)?;
        if id.api_key().is_some() { Ok(id) } else { id.of_person(field) }
    }

    /// Validates a person's id that a gateway or a service vouches for. The id is not cleaned, because cleaning could turn
    /// it into someone else's.
    pub fn vouched(field: &'static str, text: &str) -> Result<Self> {
        Self::exact(field, text)?.of_person(field)
    }

    /// Rejects ids that no person can have: a blank id, `system`, `directory`, and anything shaped like an API key's id.
    pub fn of_person(self, field: &'static str) -> Result<Self> {
        let digits = self.0.strip_prefix(ApiKeyId::PREFIX);
        if digits.is_some_and(|digits| ObjectId::parse_str(digits).is_ok()) {
            return Err(Error::bad_input(field, format!("{field} has the shape of an API key's id. Name a person.")));
        }
        if Actor::from(self.clone()).user().is_none() || is_blank(&self.0) {
            return Err(Error::bad_input(
                field,
                format!("{field} cannot be blank, \"system\" or \"directory\", which are this service's own names."),
            ));
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_pasted_id_is_cleaned_once_and_for_all(text in "[u1|é \t\n\u{a0}\u{200b}\u{200d}\u{301}\u{feff}]{0,8}") {
            if let Ok(id) = UserId::pasted("userId", &text) {
                prop_assert_eq!(UserId::spellings("userId", id.as_str()).unwrap(), [id]);
            }
        }
    }

    #[test]
    fn ids_sort_by_creation_even_when_the_clock_stands_still_or_steps_back() {
        let source = IdSource::default();
        let ids = [5_000, 5_000, 4_000, 5_999, 6_000].map(|millis| source.next(Timestamp::from_millis(millis)));
        assert!(ids.is_sorted_by(|a, b| a < b));
        assert!(ids[3] < IdSource::floor(Timestamp::from_millis(6_000)));
        assert_eq!(ids[4].timestamp().timestamp_millis(), 6_000);
    }
}
