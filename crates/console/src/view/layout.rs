//! What surrounds every page: the header with its switcher, the sections, and the outcome of the last change.

use std::sync::Arc;

use orgs_core::{
    Page, Timestamp, UserId,
    membership::MembershipWithOrg,
    organization::{Organization, OrganizationStatus},
    text,
};

use super::{capitalized, in_words, time::RelativeTime};
use crate::{notice::Notice, request::ConsoleRequest};

/// A switcher with more organizations than this has a search.
const SEARCH_FROM: usize = 7;

pub(crate) struct Layout<'a> {
    pub(crate) request: &'a ConsoleRequest,
    pub(crate) title: String,
    pub(crate) memberships: Vec<MembershipWithOrg>,
    /// Whether the caller has more organizations than `memberships` lists.
    pub(crate) has_more: bool,
    /// The organization that the switcher shows as current. `None` is the personal context.
    pub(crate) current: Option<Arc<Organization>>,
    /// The tabs for the organization's sections. A page outside an organization has none.
    pub(crate) tabs: Vec<Tab>,
    /// Whether the caller has a name that this organization does not know.
    pub(crate) offers_sharing: bool,
    /// The notice from platform staff to this organization's members.
    pub(crate) status_notice: Option<String>,
}

pub(crate) struct Tab {
    pub(crate) href: String,
    pub(crate) label: &'static str,
    pub(crate) icon: &'static str,
    pub(crate) is_current: bool,
}

impl<'a> Layout<'a> {
    pub(crate) fn bare(request: &'a ConsoleRequest, title: &str) -> Self {
        Self {
            request,
            title: title.to_owned(),
            memberships: Vec::new(),
            has_more: false,
            current: None,
            tabs: Vec::new(),
            offers_sharing: false,
            status_notice: None,
        }
    }

    pub(crate) fn with_switcher(self, page: Page<MembershipWithOrg>, current: Option<Arc<Organization>>) -> Self {
        Self { has_more: page.has_next, memberships: by_name(page), current, ..self }
    }

    /// The caller's name, or their id.
    pub(crate) fn me(&self) -> &str {
        let caller = &self.request.caller;
        caller.name.as_deref().or(caller.user.as_ref().map(UserId::as_str)).unwrap_or_default()
    }

    pub(crate) fn offers_search(&self) -> bool {
        self.memberships.len() > SEARCH_FROM
    }

    pub(crate) fn is_current(&self, org: &Organization) -> bool {
        self.current.as_ref().is_some_and(|current| current.id == org.id)
    }

    /// The notice that the URL names. A post shows none, because a form posts to its page's URL, which may still name the
    /// previous change's notice.
    pub(crate) fn notice(&self) -> Option<Notice> {
        self.request.query.get("done").parse().ok().filter(|_| self.request.form.action().is_empty())
    }

    /// Where the invitations that the last change has revoked can be sent again, if the caller may do that.
    pub(crate) fn invitations_to_review(&self) -> Option<String> {
        let tab = self.tabs.iter().find(|tab| tab.icon == "invites")?;
        self.request.query.has("revoked").then(|| format!("{}#again", tab.href))
    }

    pub(crate) fn refusal(&self) -> Option<String> {
        let refusal = self.request.refusal()?;
        let message = in_words(&refusal.failure.message, Some(self.request.catalog()));
        Some(match refusal.field {
            _ if self.request.form.refusal.is_none() => {
                format!("The search or filter was not applied. {}", capitalized(&message))
            }
            Some(_) => "Nothing was changed. Check the marked field.".into(),
            None => message,
        })
    }

    pub(crate) fn status_banner(&self) -> Option<&'static str> {
        match self.current.as_ref().filter(|_| !self.tabs.is_empty())?.status {
            OrganizationStatus::Enabled => None,
            OrganizationStatus::UnderReview => {
                self.status_notice.as_ref().map(|_| "This organization is under review, and works as usual.")
            }
            OrganizationStatus::Pending => Some(
                "This organization is pending. Its members can set it up here; other services allow it nothing yet.",
            ),
            OrganizationStatus::Suspended => {
                Some("This organization is suspended. Its members can read and leave, and change nothing else.")
            }
        }
    }

    pub(crate) fn when(&self, time: &Timestamp) -> RelativeTime {
        RelativeTime::new(*time, self.request.orgs.now())
    }
}

pub(crate) fn by_name(page: Page<MembershipWithOrg>) -> Vec<MembershipWithOrg> {
    let mut memberships = page.into_items();
    text::sort_by_name(&mut memberships, |one| &one.organization.name);
    memberships
}
