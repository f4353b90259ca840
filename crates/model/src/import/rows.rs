//! The rows into which every import source is read. Each row belongs to one organization, whose id is passed separately.

use std::collections::BTreeSet;

use bson::oid::ObjectId;
use serde::{Deserialize, Serialize};

use super::ClaimKind;
use crate::{
    Email, MaletId, OrgRole, Result, Timestamp, UserId,
    invitation::{Invitation, InvitationStatus},
    organization::{OrganizationStatus, Visibility},
};

#[derive(Debug, Serialize, Deserialize)]
pub enum Row {
    Organization(Box<OrganizationRow>),
    Team(TeamRow),
    Member(MemberRow),
    Place(PlaceRow),
    Invitation(InvitationRow),
    Malet(MaletId),
    /// A Malet of this user, which belongs to no organization.
    PersonalMalet(MaletId, UserId),
    Subscription(SubscriptionRow),
    Event(EventRow),
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct OrganizationRow {
    pub name: String,
    pub slug: String,
    pub reference: Option<String>,
    pub description: Option<String>,
    pub tagline: Option<String>,
    pub category: Option<String>,
    pub logo_url: Option<String>,
    /// The organization's metadata, as JSON text.
    pub metadata: Option<String>,
    pub visibility: Option<Visibility>,
    pub status: Option<OrganizationStatus>,
    pub billing_email: Option<String>,
    pub company_name: Option<String>,
    pub tax_id: Option<String>,
    pub notifies_by_email: Option<bool>,
    pub notifies_by_sms: Option<bool>,
    pub phone: Option<String>,
    /// The number of Malets that the organization owns, according to the old system.
    pub malets_count: Option<i64>,
    pub created_at: Option<Timestamp>,
    pub updated_at: Option<Timestamp>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct TeamRow {
    /// The team's id in the old system, by which [`PlaceRow::team`] refers to it.
    pub id: String,
    pub name: String,
    pub created_at: Option<Timestamp>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct MemberRow {
    pub id: Option<ObjectId>,
    pub user: UserId,
    pub role: OrgRole,
    pub vertical_role: Option<String>,
    pub joined_at: Option<Timestamp>,
    pub expires_at: Option<Timestamp>,
    pub suspended_at: Option<Timestamp>,
    pub name: Option<String>,
    pub email: Option<String>,
}

/// A user's membership of a team.
#[derive(Debug, Serialize, Deserialize)]
pub struct PlaceRow {
    pub user: UserId,
    pub team: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct InvitationRow {
    pub id: Option<ObjectId>,
    pub email: Email,
    pub role: OrgRole,
    pub status: InvitationStatus,
    /// The invitation's token. Only a pending invitation needs one.
    pub token: Option<String>,
    pub is_guessable: bool,
    pub invited_by: UserId,
    pub expires_at: Timestamp,
    pub accepted_at: Option<Timestamp>,
    pub created_at: Option<Timestamp>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct SubscriptionRow {
    pub id: Option<ObjectId>,
    pub name: String,
    pub url: String,
    pub events: Vec<String>,
    pub malet_id: Option<MaletId>,
    pub created_at: Option<Timestamp>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct EventRow {
    /// The event's id in the old system. It orders events that have the same time.
    pub id: Option<String>,
    pub kind: String,
    pub actor: UserId,
    pub target: Option<UserId>,
    /// The event's metadata, as JSON text.
    pub metadata: Option<String>,
    pub at: Timestamp,
}

/// The id that an imported document other than an organization can keep. Returns `None` unless the text is 24 hex digits,
/// and also for all zeros, which this service uses to mean no id.
pub fn kept_id(text: &str) -> Option<ObjectId> {
    ObjectId::parse_str(text).ok().filter(|id| id.bytes() != [0; 12])
}

impl EventRow {
    pub(crate) fn kept_id(&self) -> Option<ObjectId> {
        kept_id(self.id.as_deref()?)
    }
}

impl Row {
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok(bson::serialize_to_vec(self)?)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Ok(bson::deserialize_from_slice(bytes)?)
    }

    /// The key by which an organization's rows are sorted. The organization comes first, then its teams, then for each
    /// person their membership, their team memberships and the invitations that they sent. Events come last, by time. No key
    /// begins with a zero byte, or is a prefix of another key.
    pub fn sort_key(&self) -> Vec<u8> {
        let time = |time: Option<Timestamp>| (time.map_or(i64::MAX, Timestamp::millis) ^ i64::MIN).to_be_bytes();
        let person = |user: &UserId, part: u8, rest: &[u8]| [&[3], user.as_str().as_bytes(), &[0, part], rest].concat();
        let mut key = match self {
            Self::Organization(_) => vec![1],
            Self::Team(team) => [&[2], &time(team.created_at)[..], team.id.as_bytes()].concat(),
            Self::Member(member) => person(&member.user, 1, &time(member.joined_at)),
            Self::Place(place) => person(&place.user, 2, place.team.as_bytes()),
            Self::Invitation(invitation) => person(&invitation.invited_by, 3, &[]),
            Self::Malet(id) | Self::PersonalMalet(id, _) => [&[4], id.as_str().as_bytes()].concat(),
            Self::Subscription(subscription) => [&[5], &time(subscription.created_at)[..]].concat(),
            Self::Event(event) => {
                let id = event.id.as_deref().unwrap_or_default();
                // A serial number sorts by its value.
                let is_serial = id.len() < 20 && id.bytes().all(|c| c.is_ascii_digit());
                let id =
                    if is_serial { format!("{id:0>20}") } else { event.kept_id().map_or(id.into(), |id| id.to_hex()) };
                [&[6], &time(Some(event.at))[..], id.as_bytes()].concat()
            }
        };
        key.push(0);
        key
    }

    /// The values in this row that must be unique across all organizations.
    pub fn claims(&self) -> Vec<(ClaimKind, String)> {
        let id = |kind, id: Option<ObjectId>| id.map(|id| (kind, id.to_hex()));
        let claims = match self {
            Self::Organization(org) => {
                // A slug is also found in lower case, so one with capitals must not hide another.
                let slugs = BTreeSet::from([org.slug.clone(), org.slug.to_ascii_lowercase()])
                    .into_iter()
                    .map(|slug| (ClaimKind::Slug, slug));
                return slugs.chain(org.reference.clone().map(|one| (ClaimKind::Reference, one))).collect();
            }
            Self::Team(team) => [id(ClaimKind::TeamId, kept_id(&team.id)), None],
            Self::Member(member) => [id(ClaimKind::MembershipId, member.id), None],
            Self::Place(_) => [None, None],
            Self::Invitation(invitation) => {
                let token = invitation.token.as_deref().map(|token| (ClaimKind::Token, Invitation::hash_of(token)));
                [id(ClaimKind::InvitationId, invitation.id), token]
            }
            Self::Malet(malet) | Self::PersonalMalet(malet, _) => [Some((ClaimKind::Malet, malet.to_string())), None],
            Self::Subscription(subscription) => [id(ClaimKind::SubscriptionId, subscription.id), None],
            Self::Event(event) => [id(ClaimKind::EventId, event.kept_id()), None],
        };
        claims.into_iter().flatten().collect()
    }
}
