use std::sync::Arc;

use super::Grants;
use crate::{
    Email, MaletId, OrgId, OrgRole, Permission,
    api_key::ApiKey,
    catalog::{Catalog, PermissionSet},
    membership::Membership,
};

/// A caller's rights in one organization, as a member or as an API key. An outsider has no `Rights`.
#[derive(Clone, Debug)]
pub enum Rights {
    Member(Grants),
    /// A key that was active when it was read.
    ApiKey(Arc<ApiKey>),
}

impl Rights {
    pub fn grants(&self) -> Option<&Grants> {
        if let Self::Member(grants) = self { Some(grants) } else { None }
    }

    pub fn membership(&self) -> Option<&Arc<Membership>> {
        self.grants().map(|grants| &grants.membership)
    }

    /// The member's base role, or `None` for an API key.
    pub fn role(&self) -> Option<OrgRole> {
        self.membership().map(|member| member.role)
    }

    pub fn api_key(&self) -> Option<&ApiKey> {
        if let Self::ApiKey(key) = self { Some(key) } else { None }
    }

    pub fn org(&self) -> OrgId {
        match self {
            Self::Member(grants) => grants.membership.organization_id,
            Self::ApiKey(key) => key.organization_id,
        }
    }

    /// Whether the caller may read what a VIEWER may, across the organization or, with `malet`, about that Malet.
    pub fn reaches(&self, malet: Option<&MaletId>) -> bool {
        self.api_key().is_none_or(|key| key.reaches(malet))
    }

    /// Whether the caller holds one of the service's own permissions.
    pub fn allows(&self, permission: Permission) -> bool {
        match self {
            Self::Member(grants) => grants.allows(permission),
            Self::ApiKey(key) => key.allows(permission),
        }
    }

    /// Every permission that the caller holds across the organization or, if `malet` is given, on that Malet. `category` is
    /// the organization's category.
    pub fn permissions(&self, catalog: &Catalog, category: Option<&str>, malet: Option<&MaletId>) -> PermissionSet {
        match self {
            Self::Member(grants) => grants.permissions(catalog, category, malet),
            Self::ApiKey(key) => key.permissions_on(catalog, malet),
        }
    }

    /// A member's e-mail address, if the caller may see it.
    pub fn email_of<'a>(&self, member: &'a Membership) -> Option<&'a Email> {
        let manages = || self.org() == member.organization_id && self.allows(Permission::ManageMembers);
        match self {
            Self::Member(grants) => member.email_for(grants),
            Self::ApiKey(_) => member.email.as_ref().filter(|_| manages()).map(|email| &email.0),
        }
    }
}
