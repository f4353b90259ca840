use crate::{Error, Permission::*, PermissionSet, Result, enumeration::enumeration, text::characters::visible};

enumeration! {
    /// A member's base role.
    pub enum OrgRole {
        /// Holds every permission, and alone may make or unmake an owner.
        Owner,
        /// Holds every permission but DELETE_ORG.
        Admin,
        /// Holds VIEW_ANALYTICS, and what a vertical role, custom roles and teams add.
        Member,
        /// Holds VIEW_ANALYTICS, and can be given nothing more.
        Viewer,
    }
}

enumeration! {
    /// A job in one category of business, which adds to the base role.
    #[cfg_attr(feature = "graphql", graphql(name = "VerticalRoleType"))]
    pub enum VerticalRole {
        /// Tour: VIEW_MANIFESTS and CONTACT_GUESTS.
        Guide,
        /// Tour: a guide's permissions, and MANAGE_BOOKINGS.
        BookingManager,
        /// Restaurant: a server's permissions, and ACCESS_KDS.
        Kitchen,
        /// Restaurant: VIEW_ORDERS, CREATE_ORDERS and UPDATE_ORDER_STATUS.
        Server,
        /// Photographer: an editor's permissions, and UPLOAD_IMAGES.
        Photographer,
        /// Photographer: MANAGE_GALLERIES and ACCESS_PROOFING.
        PhotographyEditor,
        /// Author: EDIT_BLOGS and EDIT_PRODUCTS.
        Coauthor,
        /// Author: EDIT_BLOGS.
        AuthorEditor,
    }
}

impl OrgRole {
    pub const fn permissions(self) -> PermissionSet {
        match self {
            Self::Owner => PermissionSet::ALL,
            Self::Admin => const { PermissionSet::ALL.without(&[DeleteOrg]) },
            Self::Member | Self::Viewer => const { PermissionSet::of(&[ViewAnalytics]) },
        }
    }

    /// Reads a role's name without regard to case or surrounding space.
    pub fn parse(text: &str) -> Result<Self> {
        let unknown = |_| Error::bad_input("role", "role must be ADMIN, MEMBER or VIEWER.");
        visible(text).trim().to_ascii_uppercase().parse().map_err(unknown)
    }

    /// The role that someone is invited or added with.
    pub fn for_newcomer(role: Option<Self>) -> Result<Self> {
        match role.unwrap_or(Self::Member) {
            Self::Owner => {
                Err(Error::bad_input("role", "Nobody joins as an OWNER. Choose another role, and promote them later."))
            }
            role => Ok(role),
        }
    }

    /// Higher for the role that can do more.
    pub const fn rank(self) -> u8 {
        match self {
            Self::Owner => 3,
            Self::Admin => 2,
            Self::Member => 1,
            Self::Viewer => 0,
        }
    }

    pub const fn manages(self) -> bool {
        matches!(self, Self::Owner | Self::Admin)
    }
}

impl VerticalRole {
    pub const fn category(self) -> &'static str {
        match self {
            Self::Guide | Self::BookingManager => "tour",
            Self::Kitchen | Self::Server => "restaurant",
            Self::Photographer | Self::PhotographyEditor => "photographer",
            Self::Coauthor | Self::AuthorEditor => "author",
        }
    }

    pub const fn permissions(self) -> PermissionSet {
        PermissionSet::of(match self {
            Self::Guide => &[ViewManifests, ContactGuests],
            Self::BookingManager => &[ViewManifests, ContactGuests, ManageBookings],
            Self::Kitchen => &[ViewOrders, CreateOrders, UpdateOrderStatus, AccessKds],
            Self::Server => &[ViewOrders, CreateOrders, UpdateOrderStatus],
            Self::Photographer => &[UploadImages, ManageGalleries, AccessProofing],
            Self::PhotographyEditor => &[ManageGalleries, AccessProofing],
            Self::Coauthor => &[EditBlogs, EditProducts],
            Self::AuthorEditor => &[EditBlogs],
        })
    }
}
