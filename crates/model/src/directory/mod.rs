//! A company's directory: its records of people and groups, and what they mean for members.

mod condition;
mod group;
mod group_member;
mod link;
mod matches;
mod user;

use bson::doc;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub use condition::{Condition, Field, Operator};
pub use group::{DirectoryGroup, GroupAttributes, Mapping};
pub use group_member::{GroupMember, PendingRecords};
pub use link::{DirectoryLink, Hold, OtherAccount, PassedOver, Suspension};
pub use matches::{Claim, Matches};
pub use user::{DirectoryUser, EmailEntry, PersonName, UserAttributes};

use crate::{
    DirectoryId, Error, OrgId, Result, Timestamp, UserId,
    document::{Index, Noted, Purge, ShardKey, Stored},
    random,
};

/// The field by which a record belongs to a directory.
pub const DIRECTORY: &str = "directoryId";
const MAX_TEXT: usize = 256;

/// An organization's connection to a SCIM directory. It is in effect only while the organization's `directory_id` names it,
/// so disconnecting is one small change, however many records there are.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Directory {
    #[serde(rename = "_id")]
    pub id: DirectoryId,
    pub organization_id: OrgId,
    /// The hash of the SCIM token, or `None` once the token has ended.
    pub token_hash: Option<String>,
    /// The owner who made the token.
    pub connected_by: UserId,
    pub last_request_at: Option<Timestamp>,
    pub last_refusal: Option<Refusal>,
    /// Whether the directory has been disconnected, so that its records are waiting to be deleted.
    pub is_disconnected: bool,
    /// Whether the organization was deleted and restored, so that the records may name people who have left. The records let
    /// nobody join until the directory has a new token.
    #[serde(default)]
    pub is_out_of_date: bool,
}

/// A SCIM request that was refused. It names no person, so an erasure has nothing to remove from it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Refusal {
    pub at: Timestamp,
    /// The request's method and resource, such as `PATCH /Users`.
    pub request: String,
    pub cause: String,
}

impl Stored for Directory {
    const COLLECTION: &'static str = "directories";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![
            Index::by_org(),
            Index::new("by_token", &["tokenHash"]),
            Index::new("disconnected", &["isDisconnected"]).only(doc! { "isDisconnected": true }),
        ]
    }
}

impl Noted for Directory {
    const NOTES: &'static [&'static str] = &["lastRequestAt", "lastRefusal"];
}

impl Directory {
    /// Creates a directory without a token. [`Self::issue_token`] gives it one.
    pub fn new(id: DirectoryId, org: OrgId, owner: &UserId) -> Self {
        Self {
            id,
            organization_id: org,
            token_hash: None,
            connected_by: owner.clone(),
            last_request_at: None,
            last_refusal: None,
            is_disconnected: false,
            is_out_of_date: false,
        }
    }

    /// Replaces the token, and returns the new one.
    pub fn issue_token(&mut self, owner: &UserId) -> String {
        let token = format!("scim_{}", random::token());
        (self.token_hash, self.connected_by) = (Some(Self::hash_of(&token)), owner.clone());
        self.is_out_of_date = false;
        token
    }

    pub fn hash_of(token: &str) -> String {
        hex::encode(Sha256::digest(token.trim()))
    }
}

/// Checks an attribute's length and characters. A directory's text is served back exactly as it came, so it is never
/// cleaned.
fn check_text(attribute: &'static str, text: Option<&str>) -> Result<()> {
    match text {
        Some(text) if text.chars().count() > MAX_TEXT => {
            Err(Error::bad_input(attribute, format!("{attribute} is too long. Use at most {MAX_TEXT} characters.")))
        }
        Some(text) if text.contains(|c: char| c.is_control() && !c.is_ascii_whitespace()) => {
            Err(Error::bad_input(attribute, format!("{attribute} has a control character in it. Remove it.")))
        }
        _ => Ok(()),
    }
}

fn check_required(attribute: &'static str, text: &str) -> Result<()> {
    if crate::text::is_blank(text) {
        return Err(Error::bad_input(attribute, format!("{attribute} is required. Give it some text.")));
    }
    check_text(attribute, Some(text))
}

/// Normalizes a directory's text for comparison, by trimming it and folding its case.
fn key(text: &str) -> String {
    crate::text::folded(text.trim())
}
