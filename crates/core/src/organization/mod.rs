//! Organizations: their profile, how they are founded and found, and how they end.

mod create;
mod delete;
mod listing;
mod profile;
mod purge;
mod queries;
mod settings;
mod slug;
mod update;

use serde::{Deserialize, Serialize};

pub use create::NewOrganization;
pub(crate) use delete::Tombstone;
pub(crate) use listing::Listing;
pub use listing::OrganizationFilter;
pub use profile::{ProfilePatch, json_depth};
pub use settings::{Billing, BillingPatch, Notifications, NotificationsPatch, Settings, SettingsPatch};
pub use slug::SlugAvailability;

use crate::{OrgId, Timestamp, UserId, enumeration::enumeration, page::Paged, store::Stored};

/// The public fields are the profile. The others are read through a permission check.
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
    pub members_count: i64,
    pub malets_count: i64,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    pub(crate) name_key: String,
    pub(crate) created_by: UserId,
    /// JSON text, so that no key of it means anything to MongoDB. Parse it, and audit metadata that may hold it, only into
    /// `async_graphql::Value`: serde_json's own `Value` and `RawValue` each keep a key for themselves.
    pub(crate) metadata: Option<String>,
    pub(crate) settings: Settings,
    pub(crate) webhooks_count: i64,
    /// The newest audit event's sequence and hash, and thereby the version of all the organization's data.
    pub(crate) audit_sequence: i64,
    pub(crate) audit_hash: Option<String>,
    pub(crate) audited_at: Timestamp,
}

impl Organization {
    pub(crate) fn parsed_metadata(&self) -> crate::Result<async_graphql::Value> {
        Ok(serde_json::from_str(self.metadata.as_deref().unwrap_or("null"))?)
    }
}

impl Stored for Organization {
    const COLLECTION: &'static str = "organizations";
}

impl Paged for Organization {
    type Key = bson::oid::ObjectId;

    fn key(&self) -> Self::Key {
        self.id.0
    }
}

enumeration! {
    /// Who can see that an organization exists.
    #[graphql(name = "OrganizationVisibility")]
    pub enum Visibility {
        /// Anyone can read its profile.
        Public,
        /// It looks absent to all but its members and platform staff.
        Private,
    }
}

enumeration! {
    /// An organization's standing with the platform, which only staff set.
    pub enum OrganizationStatus {
        /// It works as usual.
        Enabled,
        /// It works as usual while staff look at it.
        UnderReview,
        /// Members may set it up, and other services allow them nothing yet.
        Pending,
        /// Members may only read and leave, other services allow them nothing, and webhooks wait.
        Suspended,
    }
}

impl OrganizationStatus {
    pub(crate) fn allows_permissions(self) -> bool {
        matches!(self, Self::Enabled | Self::UnderReview)
    }
}
