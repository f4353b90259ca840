//! Who made a change.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::UserId;

const SYSTEM: &str = "system";
const DIRECTORY: &str = "directory";

/// The author of an audit event. It is stored, hashed and shown as one string: a user's id, `system` or `directory`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(from = "UserId")]
pub enum Actor {
    User(UserId),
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
            Self::System | Self::Directory => None,
        }
    }

    /// Whether the actor is this person.
    pub fn is(&self, user: &UserId) -> bool {
        self.user() == Some(user)
    }

    pub fn as_str(&self) -> &str {
        match self {
            Self::User(user) => user.as_str(),
            Self::System => SYSTEM,
            Self::Directory => DIRECTORY,
        }
    }
}

/// Reads the stored form, in which the names of the actors who are not people stand in the place of an id.
impl From<UserId> for Actor {
    fn from(id: UserId) -> Self {
        match id.as_str() {
            SYSTEM => Self::System,
            DIRECTORY => Self::Directory,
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
        assert!(UserId::vouched("id", SYSTEM).is_err() && UserId::vouched("id", DIRECTORY).is_err());
    }
}
