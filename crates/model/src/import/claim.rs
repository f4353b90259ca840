use bson::{Bson, oid::ObjectId};

use crate::{
    audit::AuditEvent, document::Stored, invitation::Invitation, malet::Malet, membership::Membership,
    organization::Organization, team::Team, webhook::Subscription,
};

/// A kind of value that only one document may have, in any organization.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::FromRepr)]
#[repr(u8)]
pub enum ClaimKind {
    Slug,
    Reference,
    Malet,
    /// An invitation's token, which is claimed by its hash.
    Token,
    MembershipId,
    TeamId,
    InvitationId,
    SubscriptionId,
    EventId,
}

impl ClaimKind {
    /// The collection and the field in which such values are stored.
    pub fn place(self) -> (&'static str, &'static str) {
        match self {
            Self::Slug => (Organization::COLLECTION, "slug"),
            Self::Reference => (Organization::COLLECTION, "orgID"),
            Self::Malet => (Malet::COLLECTION, "_id"),
            Self::Token => (Invitation::COLLECTION, "tokenHash"),
            Self::MembershipId => (Membership::COLLECTION, "_id"),
            Self::TeamId => (Team::COLLECTION, "_id"),
            Self::InvitationId => (Invitation::COLLECTION, "_id"),
            Self::SubscriptionId => (Subscription::COLLECTION, "_id"),
            Self::EventId => (AuditEvent::COLLECTION, "_id"),
        }
    }

    pub fn stored(self, value: &str) -> Bson {
        match self {
            Self::Slug | Self::Reference | Self::Malet | Self::Token => value.into(),
            _ => ObjectId::parse_str(value).ok().into(),
        }
    }

    /// Names the claimed value at the start of an error message. It never shows a token.
    pub fn describe(self, value: &str) -> String {
        match self {
            Self::Slug => format!("The slug {value:?}"),
            Self::Reference => format!("The orgID {value:?}"),
            Self::Malet => format!("The Malet {value:?}"),
            Self::Token => "The invitation's token".into(),
            _ => "The row's id".into(),
        }
    }
}
