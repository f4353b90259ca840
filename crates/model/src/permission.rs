/// One of the permissions that this service's own operations ask for. The platform's other permissions are in its catalog.
///
/// The doc comments on the variants are the schema's descriptions.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    serde::Serialize,
    strum::Display,
    strum::EnumMessage,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum Permission {
    /// Delete the organization.
    DeleteOrg,
    /// Read and change the profile, settings and domains.
    ManageSettings,
    /// Invite, add and remove members, and manage teams.
    ManageMembers,
    /// Change members' roles, and manage custom roles.
    ManageRoles,
    /// Manage webhook subscriptions and their deliveries.
    ManageWebhooks,
    /// Bring Malets into the organization.
    ManageMalets,
    /// Read, verify and export the audit log.
    ViewAuditLogs,
}

impl Permission {
    pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

    pub fn as_str(self) -> &'static str {
        self.into()
    }

    /// Whether one of `permissions` is called `name`.
    pub fn any_named(permissions: &[Self], name: &str) -> bool {
        permissions.iter().any(|own| own.as_str() == name)
    }
}
