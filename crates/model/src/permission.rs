use crate::enumeration::enumeration;

// The guard crate has an enum with the same values for other subgraphs. A test keeps the two equal.
enumeration! {
    /// Something that a member of an organization may be allowed to do.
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
        /// Read analytics.
        ViewAnalytics,
        /// Read orders.
        ViewOrders,
        /// Change, cancel and refund orders.
        ManageOrders,
        /// Create and remove products.
        ManageProducts,
        /// Read a tour's guest list.
        ViewManifests,
        /// Change bookings.
        ManageBookings,
        /// Send messages to guests.
        ContactGuests,
        /// Use the kitchen display system.
        AccessKds,
        /// Move an order through its stages.
        UpdateOrderStatus,
        /// Take orders.
        CreateOrders,
        /// Upload images.
        UploadImages,
        /// Create and arrange galleries.
        ManageGalleries,
        /// Use client proofing.
        AccessProofing,
        /// Write and edit blog posts.
        EditBlogs,
        /// Edit existing products.
        EditProducts,
    }
}
