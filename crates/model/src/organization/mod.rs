//! An organization's profile, its counters and the head of its audit log.

mod deleted;
mod profile;
mod settings;
pub mod slug;

use serde::{Deserialize, Serialize};

pub use deleted::DeletedOrganization;
pub use profile::{ProfilePatch, json_depth, parse_category};
pub use settings::{Billing, BillingPatch, Notifications, NotificationsPatch, Settings, SettingsPatch};

pub use crate::status::OrganizationStatus;
use crate::{
    Caller, DirectoryId, OrgId, Patch, Permission, Result, Timestamp, UserId,
    access::{Grants, Rights},
    document::{Index, Paged, Purge, ShardKey, Stored},
    enumeration::enumeration,
    erasure::Clue,
    random, text,
};

/// An organization's own document. Fields that only members may see are private, and their getters take the reader's rights.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Organization {
    #[serde(rename = "_id")]
    pub id: OrgId,
    #[serde(rename = "orgID")]
    pub reference: String,
    pub name: String,
    pub slug: String,
    pub description: Option<String>,
    pub tagline: Option<String>,
    pub category: Option<String>,
    pub logo_url: Option<String>,
    pub visibility: Visibility,
    pub status: OrganizationStatus,
    /// The message from platform staff to the members about `status`.
    status_notice: Option<String>,
    pub members_count: i64,
    /// How many of the members in `members_count` are suspended.
    #[serde(default)]
    pub suspended_count: i64,
    pub malets_count: i64,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    pub name_key: String,
    /// The [`text::search_key`] of the name. `search_key_of` is the name that it was computed from. Instances of format 1
    /// set neither field.
    search_key: Option<String>,
    search_key_of: Option<String>,
    pub(crate) created_by: UserId,
    /// The organization's metadata, stored as JSON text so that MongoDB interprets none of its keys. Parse it, and any audit
    /// metadata that may contain it, only into `ConstValue`, because serde_json's `Value` and `RawValue` each treat one key
    /// as special.
    metadata: Option<String>,
    pub(crate) settings: Settings,
    pub webhooks_count: i64,
    /// The directory that is connected.
    pub directory_id: Option<DirectoryId>,
    /// The sequence of the newest audit event, whose hash is `audit_hash`. Every change to the organization's audited data
    /// updates both.
    pub(crate) audit_sequence: i64,
    pub(crate) audit_hash: Option<String>,
    pub(crate) audited_at: Timestamp,
    /// A random number that every commit in the organization replaces. Instances before format 3 neither set nor replace it.
    stamp: Option<i64>,
}

impl Stored for Organization {
    const COLLECTION: &'static str = "organizations";
    const SEALED: &'static [&'static str] = &[];
    /// The deletion itself replaces this document with a [`Tombstone`], so there is nothing to purge.
    const PURGE: Purge = Purge::Keep;
    const SHARD_KEY: ShardKey = ShardKey::Id;

    fn indexes() -> Vec<Index> {
        vec![
            Index::new("by_slug", &["slug"]).unique(),
            Index::new("by_reference", &["orgID"]).unique(),
            Index::new("by_visibility", &["visibility", "_id"]),
            Index::new("by_creator", &["createdBy", "_id"]),
            Index::new("by_category", &["category", "_id"]),
            Index::new("by_search_key", &["searchKey"]),
            Index::new("by_update", &["updatedAt"]),
        ]
    }
}

impl Paged for Organization {
    type Key = OrgId;

    fn key(&self) -> OrgId {
        self.id
    }
}

impl Organization {
    /// Creates an organization that has no slug and no members yet.
    pub fn new(id: OrgId, creator: &UserId, name: String, now: Timestamp) -> Self {
        Self {
            id,
            reference: Self::new_reference(),
            name_key: text::folded(&name),
            search_key: Some(text::search_key(&name)),
            search_key_of: Some(name.clone()),
            name,
            slug: String::new(),
            description: None,
            tagline: None,
            category: None,
            logo_url: None,
            visibility: Visibility::Public,
            status: OrganizationStatus::Enabled,
            status_notice: None,
            members_count: 0,
            suspended_count: 0,
            malets_count: 0,
            created_at: now,
            updated_at: now,
            created_by: creator.clone(),
            metadata: None,
            settings: Settings::default(),
            webhooks_count: 0,
            directory_id: None,
            audit_sequence: 0,
            audit_hash: None,
            audited_at: now,
            stamp: Some(rand::random()),
        }
    }

    /// A copy with a new stamp, for a commit to store.
    #[must_use]
    pub fn restamped(&self) -> Self {
        Self { stamp: Some(rand::random()), ..self.clone() }
    }

    /// A random `orgID`.
    pub fn new_reference() -> String {
        format!("ORG-{}", random::characters(b"ABCDEFGHJKLMNPQRSTUVWXYZ23456789", 6))
    }

    /// A placeholder for a deleted organization, so that events can still be appended to its audit log.
    pub fn of_tombstone(tombstone: &Tombstone) -> Self {
        let blank = Self::new(tombstone.id, &UserId::nobody(), String::new(), tombstone.deleted_at);
        Self { audit_sequence: tombstone.audit_sequence, audit_hash: tombstone.audit_hash.clone(), ..blank }
    }

    /// The number of members who count against the billing plan's seats: all who are not suspended.
    pub fn seats(&self) -> i64 {
        self.members_count - self.suspended_count
    }

    /// Clears the billing e-mail address and the company name if they match `clues`. Returns the new settings if either was
    /// cleared.
    pub fn erase_billing(&mut self, clues: &[Clue]) -> Option<Settings> {
        let is_meant = |found: Clue| clues.iter().any(|clue| clue.key == found.key);
        let billing = &mut self.settings.billing;
        let email = billing.email.take_if(|email| is_meant(Clue::address(email.as_str())));
        let name = billing.company_name.take_if(|name| is_meant(Clue::name(name)));
        (email.is_some() || name.is_some()).then(|| self.settings.clone())
    }

    /// Whether the organization's e-mail notifications are on.
    pub fn wants_mail(&self) -> bool {
        self.settings.notifications.email
    }

    pub fn audit_head(&self) -> AuditHead {
        AuditHead { sequence: self.audit_sequence, hash: self.audit_hash.clone() }
    }

    pub fn has_metadata(&self) -> bool {
        self.metadata.is_some()
    }

    /// The organization's metadata as JSON text, if `reader` is a member or an API key for the whole organization.
    pub fn metadata_for(&self, reader: Option<&Rights>) -> Option<&str> {
        self.metadata.as_deref().filter(|_| self.is_open_to(reader))
    }

    /// The user who created the organization. Only members, API keys for the whole organization and staff may see who that
    /// is.
    pub fn creator_for(&self, caller: &Caller, reader: Option<&Rights>) -> Option<&UserId> {
        (caller.is_staff() || self.is_open_to(reader)).then_some(&self.created_by)
    }

    /// The staff's notice about the organization's status. Only members, API keys for the whole organization and staff may
    /// see it.
    pub fn status_notice_for(&self, caller: &Caller, reader: Option<&Rights>) -> Option<&str> {
        self.status_notice.as_deref().filter(|_| caller.is_staff() || self.is_open_to(reader))
    }

    /// Sets the status and, if one is given, the notice. An enabled organization has no notice. Returns whether either
    /// changed.
    pub fn set_status(&mut self, status: OrganizationStatus, notice: Patch<String>) -> bool {
        let before = (self.status, self.status_notice.clone());
        self.status = status;
        self.status_notice = notice.unwrap_or(before.1.clone()).filter(|_| status != OrganizationStatus::Enabled);
        before != (self.status, self.status_notice.clone())
    }

    pub fn settings_for(&self, reader: &Grants) -> Option<&Settings> {
        (reader.membership.organization_id == self.id && reader.allows(Permission::ManageSettings))
            .then_some(&self.settings)
    }

    fn is_open_to(&self, reader: Option<&Rights>) -> bool {
        reader.is_some_and(|reader| reader.org() == self.id && reader.reaches(None))
    }

    fn parsed_metadata(&self) -> Result<async_graphql_value::ConstValue> {
        Ok(serde_json::from_str(self.metadata.as_deref().unwrap_or("null"))?)
    }
}

/// Identifies one state of an organization's members, custom roles and teams. No other state has an equal revision, even
/// after a rollback or the restore of a backup.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Revision<'a> {
    pub org: OrgId,
    pub stamp: Option<i64>,
    /// The hash of the newest audit event. It reveals changes by instances before format 3, which do not replace `stamp`.
    pub audit_hash: Option<&'a str>,
    pub members_count: i64,
}

/// An organization's document, or a part of it that has its [`Revision`].
pub trait Revised {
    fn revision(&self) -> Revision<'_>;
}

impl Revised for Organization {
    fn revision(&self) -> Revision<'_> {
        let (org, audit_hash) = (self.id, self.audit_hash.as_deref());
        Revision { org, stamp: self.stamp, audit_hash, members_count: self.members_count }
    }
}

/// An organization's newest audit event.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AuditHead {
    pub sequence: i64,
    pub hash: Option<String>,
}

/// The answer of `/internal/tenants/{host}`, for trusted services.
#[derive(Debug, Serialize)]
pub struct TenantProfile {
    pub id: String,
    pub name: String,
    pub slug: String,
    pub tagline: Option<String>,
    pub status: OrganizationStatus,
    pub metadata: async_graphql_value::ConstValue,
}

impl TenantProfile {
    pub fn of(org: Organization) -> Result<Self> {
        let metadata = org.parsed_metadata()?;
        let Organization { id, name, slug, tagline, status, .. } = org;
        Ok(Self { id: id.to_string(), name, slug, tagline, status, metadata })
    }
}

/// What stays of a deleted organization: the head of its audit log, and whether the rest has been purged.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Tombstone {
    #[serde(rename = "_id")]
    pub id: OrgId,
    pub audit_sequence: i64,
    pub audit_hash: Option<String>,
    pub deleted_at: Timestamp,
    /// Whether the purge has nothing to do, either because it has finished or because the organization can still be
    /// restored.
    pub purged: bool,
    /// Whether there is a [`DeletedOrganization`].
    #[serde(default)]
    pub is_restorable: bool,
}

impl Stored for Tombstone {
    const COLLECTION: &'static str = "org_tombstones";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Keep;
    const SHARD_KEY: ShardKey = ShardKey::Id;

    fn indexes() -> Vec<Index> {
        vec![Index::new("unpurged", &["purged"])]
    }
}

enumeration! {
    /// Who can see that an organization exists.
    #[cfg_attr(feature = "graphql", graphql(name = "OrganizationVisibility"))]
    pub enum Visibility {
        /// Anyone can read the organization's profile.
        Public,
        /// Only members and platform staff can see the organization. To everyone else it appears not to exist.
        Private,
    }
}
