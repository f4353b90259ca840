//! A member's name and e-mail address. They are first stored from that person's own requests in the organization, or by an
//! import. The Users service can only update what is already stored.

mod search;

use bson::{doc, oid::ObjectId};
use serde::{Deserialize, Serialize};

pub use search::{MemberSearch, address_prefix};

use crate::{
    Email, MembershipId, OrgId, UserId,
    document::{Index, ORG, Paged, Purge, ShardKey, Stored, Unaudited},
    erasure::Clue,
    membership::Membership,
    text::{self, MAX_NAME},
};

/// The name and e-mail address that a request gives for its caller. A field that is `None` leaves the stored value
/// unchanged.
#[derive(Clone, Debug, Default)]
pub struct Identity {
    pub name: Option<String>,
    pub email: Option<Email>,
}

/// Reads a name from `x-user-name`, plain or percent-encoded. A bad name never fails the request: a long one is truncated.
pub fn vouched_name(header: &str) -> Option<String> {
    let decoded = percent_encoding::percent_decode_str(header).decode_utf8().unwrap_or(header.into());
    shown_name(&decoded)
}

/// Cleans a name from an identity provider for display, and truncates it if it is too long. Returns `None` if it is blank.
pub fn shown_name(text: &str) -> Option<String> {
    let text = text::characters::visible(text);
    let words: Vec<_> =
        text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty()).collect();
    let name: String = words.join(" ").chars().take(MAX_NAME).collect();
    text::line("name", &name, MAX_NAME).ok().flatten()
}

/// A member's e-mail address, wrapped so that other crates can read it only through methods such as
/// [`Membership::email_for`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct PrivateEmail(pub(crate) Email);

/// A member's search entry, which also lets the audit log show their name after they have left. It is stored separately from
/// the membership, which every permission check reads.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Profile {
    /// The membership's key: see [`Membership::key_of`].
    #[serde(rename = "_id")]
    pub id: String,
    pub organization_id: OrgId,
    pub user_id: UserId,
    /// The id of the membership, or `None` once the member has left.
    pub membership_id: Option<MembershipId>,
    pub name: Option<String>,
    email: Option<PrivateEmail>,
    /// The search terms that find the member. They are written and queried, but never read back.
    #[serde(skip_deserializing)]
    terms: Vec<String>,
}

impl Stored for Profile {
    const COLLECTION: &'static str = "member_profiles";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;
    const OTHER_FIELDS: &'static [&'static str] = &["terms"];

    fn indexes() -> Vec<Index> {
        vec![Index::new("by_term", &[ORG, "terms", "membershipId"]), Index::new("by_user", &["userId", "_id"])]
    }
}

impl Unaudited for Profile {}

impl Paged for Profile {
    type Key = ObjectId;
    const KEY: &'static str = "membershipId";

    fn key(&self) -> ObjectId {
        self.membership_id.map_or(ObjectId::from_bytes([0; 12]), ObjectId::from)
    }
}

impl Profile {
    pub fn of(member: &Membership) -> Self {
        Self {
            id: member.member_key.clone(),
            organization_id: member.organization_id,
            user_id: member.user_id.clone(),
            membership_id: Some(member.id),
            name: member.name.clone(),
            email: member.email.clone(),
            terms: search::terms(member.name.as_deref(), member.email.as_ref().map(|email| &email.0)),
        }
    }

    /// The update for a member who leaves. Searches no longer find them, but their name is kept for the audit log.
    pub fn leave() -> bson::Document {
        doc! { "$set": { "membershipId": null, "terms": [] } }
    }

    /// The clues for the profile's name and e-mail address, which an erasure then looks for elsewhere.
    pub fn clues(&self) -> impl Iterator<Item = Clue> {
        self.name
            .as_deref()
            .map(Clue::name)
            .into_iter()
            .chain(self.email.as_ref().map(|email| Clue::address(email.0.as_str())))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_name_is_read_plain_or_percent_encoded() {
        for (header, name) in [
            ("Zoë Müller", Some("Zoë Müller")),
            ("Zo%C3%AB%20M%C3%BCller", Some("Zoë Müller")),
            ("100% Lee+Kim", Some("100% Lee+Kim")),
            ("50%fe", Some("50%fe")),
            ("Lee%0D%0APark%00", Some("Lee Park")),
            ("%E2%80%8B", None),
        ] {
            assert_eq!(vouched_name(header).as_deref(), name);
        }
        assert_eq!(vouched_name(&"é".repeat(500)), Some("é".repeat(100)));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_shown_name_is_shown_as_it_is(text in "[aé \t\u{a0}\u{301}\u{200b}\u{200d}👩]{0,120}") {
            if let Some(name) = shown_name(&text) {
                prop_assert_eq!(shown_name(&name), Some(name));
            }
        }
    }
}
