//! A request for one of an organization's pages.

use std::{
    ops::{Deref, DerefMut},
    sync::Arc,
};

use axum::{extract::FromRequestParts, http::request::Parts};
use orgs_core::{
    Error, OrgId, PageRequest, Permission, Reason, Result,
    access::{Grants, OrgRole, Rights},
    organization::{Organization, OrganizationStatus},
};

use crate::{
    ROOT,
    failure::Failure,
    request::ConsoleRequest,
    view::{Choice, Layout, Tab},
};

/// The most Malets that a form offers, which is the most that the core returns in one page.
const MALETS_OFFERED: i32 = 500;

const SECTIONS: [(&str, &str, Option<Permission>); 10] = [
    ("", "Overview", None),
    ("/members", "Members", None),
    ("/invites", "Invitations", Some(Permission::ManageMembers)),
    ("/teams", "Teams", None),
    ("/roles", "Roles", None),
    ("/directory", "Directory", Some(Permission::ManageMembers)),
    ("/webhooks", "Webhooks", Some(Permission::ManageWebhooks)),
    ("/api-keys", "API keys", Some(Permission::ManageRoles)),
    ("/audit", "Audit log", Some(Permission::ViewAuditLogs)),
    ("/settings", "Settings", Some(Permission::ManageSettings)),
];

pub(crate) struct OrgRequest {
    request: ConsoleRequest,
    pub(crate) org: Arc<Organization>,
    /// The caller's grants in the organization. `None` for platform staff who are not members.
    pub(crate) grants: Option<Grants>,
    /// The path of the organization's overview.
    pub(crate) base: String,
}

impl<S: Sync> FromRequestParts<S> for OrgRequest {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Failure> {
        let request = ConsoleRequest::from_request_parts(parts, state).await?;
        let (orgs, caller) = (&request.orgs, &request.caller);
        caller.signed_in()?;
        // The same for an organization that is missing, private or someone else's.
        let stranger = || Error::Forbidden { permission: None, reason: None };
        let slug = request.param("slug").unwrap_or_default();
        if let Some(org) = orgs.organization_by_slug(caller, slug).await? {
            let grants = orgs.viewer_grants(caller, &org).await?;
            if grants.is_some() || caller.is_staff() {
                return Ok(Self { base: home_of(&org), request, org, grants });
            }
        }
        let suspended = orgs.suspended_memberships(caller).await?;
        let is_suspended = suspended.iter().any(|one| one.organization.slug.eq_ignore_ascii_case(slug));
        Err(if is_suspended { Error::forbidden(Reason::MemberSuspended) } else { stranger() }.into())
    }
}

pub(crate) fn home_of(org: &Organization) -> String {
    // `/org/new` is the page that makes one. An imported organization can have that slug, which is found in any case.
    format!("{ROOT}/org/{}", if org.slug == "new" { "New" } else { &org.slug })
}

impl OrgRequest {
    pub(crate) fn org_id(&self) -> Option<OrgId> {
        Some(self.org.id)
    }

    pub(crate) fn url(&self, rest: &str) -> String {
        format!("{}/{rest}", self.base)
    }

    pub(crate) fn holds(&self, permission: Permission) -> bool {
        self.grants.as_ref().is_some_and(|grants| grants.allows(permission))
    }

    pub(crate) fn rights(&self) -> Option<Rights> {
        self.grants.clone().map(Rights::Member)
    }

    pub(crate) fn is_suspended(&self) -> bool {
        self.org.status == OrganizationStatus::Suspended
    }

    /// Whether to offer the controls that need this permission.
    pub(crate) fn may(&self, permission: Permission) -> bool {
        self.holds(permission) && !self.is_suspended()
    }

    /// The label of the member search, which says what this caller can search by.
    pub(crate) fn search_label(&self) -> &'static str {
        if self.holds(Permission::ManageMembers) { "Search by name, address or id" } else { "Search by name or id" }
    }

    pub(crate) fn is_owner(&self) -> bool {
        self.grants.as_ref().is_some_and(|grants| grants.membership.role == OrgRole::Owner)
    }

    /// Fails unless the caller holds the permission. This is for a page that is only a form, and so makes no read that the
    /// core could refuse.
    pub(crate) fn require(&self, permission: Permission) -> Result<()> {
        self.holds(permission).then_some(()).ok_or(Error::Forbidden { permission: Some(permission), reason: None })
    }

    /// The organization's Malets to choose from, and whether it has more than these.
    pub(crate) async fn malet_choices(&self) -> Result<(Vec<Choice>, bool)> {
        let paging = PageRequest { first: Some(MALETS_OFFERED), after: None };
        let page = self.orgs.owned_malets(&self.caller, &self.org, &paging).await?;
        Ok((page.edges.iter().map(|(_, malet)| Choice::new(&malet.id, &malet.id)).collect(), page.has_next))
    }

    pub(crate) async fn layout(&self, title: &str) -> Result<Layout<'_>> {
        let mut layout = Layout::bare(self, title).with_switcher(self.switcher().await?, Some(self.org.clone()));
        layout.offers_sharing =
            self.caller.name.is_some() && self.grants.as_ref().is_some_and(|own| own.membership.name.is_none());
        layout.status_notice = self.org.status_notice_for(&self.caller, self.rights().as_ref()).map(String::from);
        // What follows `/console/org/{slug}`.
        let here = self.path.split('/').nth(4).unwrap_or_default();
        layout.tabs = (SECTIONS.into_iter())
            .filter(|&(.., needs)| match self.grants {
                Some(_) => needs.is_none_or(|permission| self.holds(permission)),
                None => needs == Some(Permission::ViewAuditLogs),
            })
            .map(|(path, label, _)| {
                let name = path.trim_start_matches('/');
                let icon = if name.is_empty() { "overview" } else { name };
                Tab { href: format!("{}{path}", self.base), label, icon, is_current: name == here }
            })
            .collect();
        if self.caller.is_staff() {
            layout.tabs.push(Tab {
                href: self.url("status"),
                label: "Status",
                icon: "lock",
                is_current: here == "status",
            });
        }
        Ok(layout)
    }
}

impl Deref for OrgRequest {
    type Target = ConsoleRequest;

    fn deref(&self) -> &ConsoleRequest {
        &self.request
    }
}

impl DerefMut for OrgRequest {
    fn deref_mut(&mut self) -> &mut ConsoleRequest {
        &mut self.request
    }
}
