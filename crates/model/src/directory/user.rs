use std::collections::HashSet;

use bson::{Document, doc};
use serde::{Deserialize, Serialize};

use super::{DIRECTORY, Directory, check_required, check_text, key};
use crate::{
    DirectoryGroupId, DirectoryId, DirectoryUserId, Email, Error, OrgId, Result, Timestamp, UserId,
    document::{Index, Noted, ORG, Paged, Purge, ShardKey, Stored},
    erasure::Clue,
};

const MAX_EMAILS: usize = 20;
const MAX_FORMER_ADDRESSES: usize = 50;

/// A directory's record of a person. A record is not an account, and grants nothing until a member is bound to it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DirectoryUser {
    #[serde(rename = "_id")]
    pub id: DirectoryUserId,
    pub organization_id: OrgId,
    pub directory_id: DirectoryId,
    pub attributes: UserAttributes,
    /// The last value of `active` that the directory sent. Removing the attribute does not reinstate anyone.
    pub is_active: bool,
    /// The record's primary e-mail address.
    pub address: Option<Email>,
    /// The addresses that the record has lost since it was last active. A directory may clear or change addresses when it
    /// deactivates someone, and that must not let the person back in.
    #[serde(default)]
    former_addresses: Vec<Email>,
    /// The groups that the user is in. This field is not indexed: see [`super::GroupMember`].
    pub group_ids: Vec<DirectoryGroupId>,
    /// The account that the record is bound to. It is set only once.
    pub user_id: Option<UserId>,
    /// Whether the record no longer applies to its account, because an owner has released the account. It is also set on a
    /// replaced record, so that instances of format 2 leave the account alone.
    pub is_released: bool,
    /// Whether another record has taken over this record's account.
    #[serde(default)]
    pub is_replaced: bool,
    /// Whether a member has shared one of the record's addresses with the organization, and has yet to be bound or
    /// suspended.
    pub is_pending: bool,
    /// Whether the record was active when it was last matched against the members by all its addresses. Instances of format
    /// 2 match by the primary address alone and never set this field, so the janitor matches each record in which it differs
    /// from `is_active`.
    matched_as_active: Option<bool>,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    /// The attributes, normalized for comparison in filters.
    keys: UserAttributes,
    /// The [`Clue`] key of each e-mail address in the record.
    person_keys: Vec<String>,
}

/// The attributes of a SCIM User that are stored, under their SCIM names.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct UserAttributes {
    pub user_name: String,
    pub external_id: Option<String>,
    pub display_name: Option<String>,
    pub name: PersonName,
    pub emails: Vec<EmailEntry>,
    pub active: Option<bool>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PersonName {
    pub formatted: Option<String>,
    pub family_name: Option<String>,
    pub given_name: Option<String>,
    pub middle_name: Option<String>,
    pub honorific_prefix: Option<String>,
    pub honorific_suffix: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct EmailEntry {
    pub value: Option<String>,
    #[serde(rename = "type")]
    pub kind: Option<String>,
    pub primary: Option<bool>,
}

impl Stored for DirectoryUser {
    const COLLECTION: &'static str = "directory_users";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![
            Index::new("by_directory", &[ORG, DIRECTORY, "_id"]),
            Index::new("by_name", &[ORG, DIRECTORY, "keys.userName"]).unique(),
            Index::new("by_external_id", &[ORG, DIRECTORY, "keys.externalId", "_id"]),
            Index::new("by_email", &[ORG, DIRECTORY, "keys.emails.value", "_id"]),
            // Only instances of format 2 use it.
            Index::new("by_address", &["address", ORG, "isActive"]),
            Index::new("by_user", &["userId", ORG]),
            Index::new("by_person", &["personKeys", "_id"]),
            Index::new("by_any_address", &[ORG, "personKeys"]),
            Index::new("by_matching", &["matchedAsActive", "isActive", "_id"]),
            Index::new("pending", &["isPending", ORG]).only(doc! { "isPending": true }),
        ]
    }
}

impl Paged for DirectoryUser {
    type Key = bson::oid::ObjectId;

    fn key(&self) -> Self::Key {
        self.id.into()
    }
}

impl Noted for DirectoryUser {
    const NOTES: &'static [&'static str] = &["matchedAsActive"];
}

impl DirectoryUser {
    pub fn new(id: DirectoryUserId, directory: &Directory, attributes: UserAttributes, now: Timestamp) -> Result<Self> {
        let blank = Self {
            id,
            organization_id: directory.organization_id,
            directory_id: directory.id,
            attributes: UserAttributes::default(),
            is_active: true,
            address: None,
            former_addresses: Vec::new(),
            group_ids: Vec::new(),
            user_id: None,
            is_released: false,
            is_replaced: false,
            is_pending: false,
            matched_as_active: None,
            created_at: now,
            updated_at: now,
            keys: UserAttributes::default(),
            person_keys: Vec::new(),
        };
        blank.with(UserAttributes { active: attributes.active.or(Some(true)), ..attributes }, now)
    }

    pub fn with(&self, attributes: UserAttributes, now: Timestamp) -> Result<Self> {
        attributes.check()?;
        let (is_active, address) = (attributes.active.unwrap_or(self.is_active), attributes.address());
        // A directory may clear the address as it deactivates, or put an id before it. The record still waits for that one.
        let is_disguised = |old: &Email| address.as_ref().is_none_or(|new| new.as_str().ends_with(old.as_str()));
        let mut next = Self {
            is_active,
            address: self.address.clone().filter(|old| !is_active && is_disguised(old)).or(address),
            former_addresses: Vec::new(),
            matched_as_active: Some(is_active),
            updated_at: if attributes == self.attributes { self.updated_at } else { now },
            keys: attributes.keys(),
            attributes,
            ..self.clone()
        };
        if !is_active {
            let kept = next.addresses();
            next.former_addresses =
                self.addresses().into_iter().filter(|old| !kept.contains(old)).take(MAX_FORMER_ADDRESSES).collect();
        }
        let addresses = next.addresses().into_iter().chain(next.attributes.external_id.as_deref().and_then(address_in));
        next.person_keys = addresses.map(|address| Clue::address(address.as_str()).key).collect();
        Ok(next)
    }

    /// Every address by which the record matches a member, without duplicates. The [`Self::binding_addresses`] come first.
    pub fn addresses(&self) -> Vec<Email> {
        let others = self.attributes.emails.iter().filter_map(|entry| address_in(entry.value.as_deref()?));
        let mut seen = HashSet::new();
        let all = self.binding_addresses().chain(self.former_addresses.iter().cloned()).chain(others);
        all.filter(|address| seen.insert(address.clone())).collect()
    }

    /// The addresses by which the record can be bound to an account: its primary address, and then its `userName` if that is
    /// an e-mail address.
    pub fn binding_addresses(&self) -> impl Iterator<Item = Email> + use<> {
        self.address.clone().into_iter().chain(address_in(&self.attributes.user_name))
    }

    /// A filter for the records that may have this address. It can match too many, so check [`Self::addresses`] of each
    /// result.
    pub fn may_have(address: &Email) -> Document {
        doc! { "personKeys": Clue::address(address.as_str()).key }
    }

    /// The record's `externalId`, or `None` if that is missing or blank, and so does not identify the person.
    pub fn external_id(&self) -> Option<&str> {
        self.attributes.external_id.as_deref().filter(|id| !id.trim().is_empty())
    }

    /// Whether this record could replace an inactive record as the one bound to `user`.
    pub fn may_take_over(&self, user: &UserId) -> bool {
        self.is_active && self.user_id.as_ref().is_none_or(|own| own == user && self.is_replaced)
    }

    /// The normalized `userName`, which is unique among a directory's users.
    pub fn name_key(&self) -> &str {
        &self.keys.user_name
    }

    /// The account that the record is bound to, unless the account has been released.
    pub fn account(&self) -> Option<&UserId> {
        self.user_id.as_ref().filter(|_| !self.is_released)
    }
}

impl UserAttributes {
    /// The user's e-mail address: the primary entry of `emails`, else the first entry, else `userName` if that is an
    /// address.
    fn address(&self) -> Option<Email> {
        let primary = self.emails.iter().filter(|entry| entry.primary == Some(true));
        let first = primary.chain(&self.emails).find_map(|entry| entry.value.as_deref());
        first.and_then(address_in).or_else(|| address_in(&self.user_name))
    }

    fn check(&self) -> Result<()> {
        check_required("userName", &self.user_name)?;
        check_text("externalId", self.external_id.as_deref())?;
        check_text("displayName", self.display_name.as_deref())?;
        self.name.clone().parts().into_iter().try_for_each(|part| check_text("name", part.as_deref()))?;
        EmailEntry::check_count(self.emails.len())?;
        let mut texts = self.emails.iter().flat_map(|entry| [&entry.value, &entry.kind]);
        texts.try_for_each(|text| check_text("emails", text.as_deref()))
    }

    /// The attributes, normalized for comparison. SCIM compares `externalId` exactly, and the rest without regard to case.
    fn keys(&self) -> Self {
        let mut keys = Self { user_name: key(&self.user_name), ..self.clone() };
        let emails = keys.emails.iter_mut().flat_map(|entry| [&mut entry.value, &mut entry.kind]);
        for text in emails.chain(keys.name.parts()).chain([&mut keys.display_name]).flatten() {
            *text = key(text);
        }
        keys
    }
}

impl EmailEntry {
    pub fn check_count(count: usize) -> Result<()> {
        let refusal = || Error::bad_input("emails", format!("A user can have {MAX_EMAILS} emails. Send fewer."));
        (count <= MAX_EMAILS).then_some(()).ok_or_else(refusal)
    }
}

impl PersonName {
    /// The name's six fields, in the order in which they are declared.
    pub fn parts(&mut self) -> [&mut Option<String>; 6] {
        let Self { formatted, family_name, given_name, middle_name, honorific_prefix, honorific_suffix } = self;
        [formatted, family_name, given_name, middle_name, honorific_prefix, honorific_suffix]
    }
}

/// Reads an e-mail address from a directory's text. An address that is already well formed is not repaired, because a repair
/// could turn it into someone else's.
fn address_in(text: &str) -> Option<Email> {
    Some(Email::vouched(text)).filter(Email::is_well_formed).or_else(|| Email::parse("emails", text).ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_address_is_the_primary_one_else_the_first_else_the_user_name() {
        let address = |user_name: &str, emails: &[(&str, bool)]| {
            let entry = |&(value, primary): &(&str, bool)| EmailEntry {
                value: Some(value.into()),
                kind: None,
                primary: Some(primary),
            };
            let emails = emails.iter().map(entry).collect();
            UserAttributes { user_name: user_name.into(), emails, ..Default::default() }
                .address()
                .map(|it| it.to_string())
        };
        assert_eq!(address("u@a.example", &[("x@a.example", false), ("Y@A.example", true)]).unwrap(), "y@a.example");
        assert_eq!(
            address("u@a.example", &[("SMTP:x@a.example", false), ("y@a.example", false)]).unwrap(),
            "x@a.example"
        );
        assert_eq!(address("U@a.example", &[]).unwrap(), "u@a.example");
        assert_eq!(address("7f3c", &[]), None);
    }
}
