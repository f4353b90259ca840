use crate::enumeration::enumeration;

enumeration! {
    /// An organization's standing with the platform, which only staff set.
    pub enum OrganizationStatus {
        /// The organization works as usual.
        Enabled,
        /// The organization works as usual while platform staff review it.
        UnderReview,
        /// Members may set the organization up, but other services do not allow them anything yet.
        Pending,
        /// Members may only read and leave the organization. Other services allow them nothing, and webhook deliveries are
        /// held.
        Suspended,
    }
}

impl OrganizationStatus {
    pub fn allows_permissions(self) -> bool {
        matches!(self, Self::Enabled | Self::UnderReview)
    }
}
