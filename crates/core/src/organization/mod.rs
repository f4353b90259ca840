//! Organizations: how they are founded, found and edited, and how they end.

mod create;
mod delete;
mod queries;
mod slug;
mod update;

pub use create::NewOrganization;
pub use orgs_model::organization::slug::{derive as derive_slug, parse as parse_slug};
pub use orgs_model::organization::{
    Billing, BillingPatch, DeletedOrganization, Notifications, NotificationsPatch, Organization, OrganizationStatus,
    ProfilePatch, Settings, SettingsPatch, Visibility, json_depth,
};
pub use queries::OrganizationFilter;
pub use slug::SlugAvailability;
pub use update::StatusPatch;
