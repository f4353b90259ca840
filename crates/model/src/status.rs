use crate::enumeration::enumeration;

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
    pub fn allows_permissions(self) -> bool {
        matches!(self, Self::Enabled | Self::UnderReview)
    }
}
