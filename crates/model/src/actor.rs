//! Who made a change.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::UserId;

const SYSTEM: &str = "system";
const DIRECTORY: &str = "directory";

/// The author of an audit event. It is stored, hashed and shown as one string: a user's id, an API key's id, `system` or
/// `directory`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(from = "UserId")]
pub enum Actor {
    User(UserId),
    /// An API key, by its id.
    ApiKey(UserId),
    /// This service itself, or another service that holds a service's token.
    System,
    /// A company's directory, through SCIM.
    Directory,
}

impl Actor {
    /// The person, if the actor is one.
    pub fn user(&self) -> Option<&UserId> {
        match self {
            Self::User(user) => Some(user),
            Self::ApiKey(_) | Self::System | Self::Directory => None,
        }
    }

    /// The id of the person or of the API key.
    pub fn id(&self) -> Option<&UserId> {
        match self {
            Self::User(id) | Self::ApiKey(id) => Some(id),
            Self::System | Self::Directory => None,
        }
    }

    /// Whether the actor is this person.
    pub fn is(&self, user: &UserId) -> bool {
        self.user() == Some(user)
    }

    pub fn as_str(&self) -> &str {
        match self {
            Self::User(id) | Self::ApiKey(id) => id.as_str(),
            Self::System => SYSTEM,
            Self::Directory => DIRECTORY,
        }
    }
}

/// Reads the stored form of an actor, in which `system` and `directory` take the place of an id.
impl From<UserId> for Actor {
    fn from(id: UserId) -> Self {
        match id.as_str() {
            SYSTEM => Self::System,
            DIRECTORY => Self::Directory,
            _ if id.api_key().is_some() => Self::ApiKey(id),
            _ => Self::User(id),
        }
    }
}

impl Serialize for Actor {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_actor_is_stored_as_the_string_that_earlier_releases_wrote() {
        let ada = Actor::User(UserId::vouched("id", "ada").unwrap());
        for (actor, json) in [(ada, r#""ada""#), (Actor::System, r#""system""#), (Actor::Directory, r#""directory""#)] {
            assert_eq!(serde_json::to_string(&actor).unwrap(), json);
            assert_eq!(serde_json::from_str::<Actor>(json).unwrap(), actor);
        }
    }

    #[test]
    fn no_person_can_have_the_name_of_another_kind_of_actor() {
        let (key, in_capitals) = ("apikey_0123456789abcdef01234567", "apikey_0123456789ABCDEF01234567");
        for name in [SYSTEM, DIRECTORY, key, in_capitals] {
            assert!(UserId::vouched("id", name).is_err(), "{name}");
            assert_eq!(UserId::of_caller("id", name).is_ok(), name == key);
        }
        for name in ["apikey_", "apikey_ada", "apikey_0123456789abcdef012345678"] {
            assert!(Actor::from(UserId::vouched("id", name).unwrap()).user().is_some());
        }
    }
}
