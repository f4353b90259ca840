//! Reading organizations.

use std::sync::Arc;

use async_graphql::{Context, ID, InputObject, Object, SimpleObject};
use orgs_core::{
    Page, Result,
    access::OrgRole,
    membership::MembershipWithOrg,
    organization::{self as model, OrganizationStatus, Visibility},
};

use super::{
    audit::OrgAuditEvent,
    connection::{
        MembershipConnection, OrgAuditEventConnection, OrganizationConnection, OwnedMaletConnection, PAGE, page_request,
    },
    domain::OrganizationDomain,
    list::{List, list},
    malet::Malet,
    membership::Membership,
    scalars::{DateTime, Json},
    settings::OrgSettings,
    text::Text,
};
use crate::request_state::{load, request_context};

pub(super) struct Organization {
    org: Arc<model::Organization>,
    /// Whether the caller has just left or deleted the organization. Members-only fields then resolve as empty, so that the
    /// mutation does not appear to have failed.
    after_leaving: bool,
}

impl From<Arc<model::Organization>> for Organization {
    fn from(org: Arc<model::Organization>) -> Self {
        Self { org, after_leaving: false }
    }
}

impl Organization {
    pub(super) fn after_leaving(org: Arc<model::Organization>) -> Self {
        Self { org, after_leaving: true }
    }

    fn member(&self, membership: Arc<orgs_core::membership::Membership>) -> Membership {
        Membership(MembershipWithOrg { membership, organization: self.org.clone() })
    }

    async fn members_only<T>(&self, empty: T, read: impl AsyncFnOnce() -> Result<T>) -> Result<T> {
        if self.after_leaving { Ok(empty) } else { Box::pin(read()).await }
    }
}

/// A team of people who own Malets together.
#[Object]
impl Organization {
    /// The organization's id. It is 24 hex digits if the organization was created here. An imported organization's id may be
    /// any 1 to 40 characters of `A-Za-z0-9_-`.
    async fn id(&self) -> ID {
        self.org.id.into()
    }

    /// A short, human-readable reference to the organization, such as ORG-7K2M9Q.
    #[graphql(name = "orgID")]
    async fn reference(&self) -> &str {
        &self.org.reference
    }

    /// The organization's name. Names are not unique.
    async fn name(&self) -> Text<&str> {
        Text(&self.org.name)
    }

    /// The organization's name in URLs, which is unique and never changes.
    async fn slug(&self) -> &str {
        &self.org.slug
    }

    /// The organization's description of itself.
    async fn description(&self) -> Option<Text<&str>> {
        self.org.description.as_deref().map(Text)
    }

    /// A line to show under the organization's name.
    async fn tagline(&self) -> Option<Text<&str>> {
        self.org.tagline.as_deref().map(Text)
    }

    /// The organization's kind of business, in lower case. It decides which vertical roles apply.
    async fn category(&self) -> Option<Text<&str>> {
        self.org.category.as_deref().map(Text)
    }

    /// The http or https URL of the organization's logo.
    async fn logo_url(&self) -> Option<Text<&str>> {
        self.org.logo_url.as_deref().map(Text)
    }

    /// Who can see that the organization exists.
    async fn visibility(&self) -> Visibility {
        self.org.visibility
    }

    /// The organization's standing with the platform.
    async fn status(&self) -> OrganizationStatus {
        self.org.status
    }

    /// A notice from platform staff to the members about the organization's status. Null except to members and staff.
    async fn status_notice(&self, ctx: &Context<'_>) -> Option<Result<Text>> {
        let read = async || {
            let (orgs, caller) = request_context(ctx)?;
            Ok(orgs.status_notice(caller, &self.org).await?.map(Text))
        };
        self.members_only(None, read).await.transpose()
    }

    /// How many members the organization has, including suspended ones.
    async fn members_count(&self) -> i64 {
        self.org.members_count
    }

    /// How many registered Malets the organization owns.
    async fn malets_count(&self) -> i64 {
        self.org.malets_count
    }

    /// A JSON object in which clients keep their own data about the organization. Null except to members.
    async fn metadata(&self, ctx: &Context<'_>) -> Option<Result<Json>> {
        let read = async || {
            let (orgs, caller) = request_context(ctx)?;
            orgs.metadata(caller, &self.org).await?.map(|text| Json::from_text(ctx, &text)).transpose()
        };
        self.members_only(None, read).await.transpose()
    }

    /// The organization's billing and notification settings. Null without MANAGE_SETTINGS.
    async fn settings(&self, ctx: &Context<'_>) -> Option<Result<OrgSettings>> {
        let read = async || {
            let (orgs, caller) = request_context(ctx)?;
            Ok(orgs.settings(caller, &self.org).await?.map(OrgSettings::from))
        };
        self.members_only(None, read).await.transpose()
    }

    /// The caller's own membership, if any.
    async fn viewer_membership(&self, ctx: &Context<'_>) -> Option<Result<Membership>> {
        let read = async || {
            let (orgs, caller) = request_context(ctx)?;
            Ok(orgs.viewer_membership(caller, &self.org).await?.map(|membership| self.member(membership)))
        };
        self.members_only(None, read).await.transpose()
    }

    /// All members in the order of joining, up to 10,000. Needs membership.
    async fn members(&self, ctx: &Context<'_>) -> Result<List<Membership>> {
        let ((orgs, caller), size) = (request_context(ctx)?, self.org.members_count);
        let read = async || load(ctx, size, orgs.members(caller, &self.org)).await;
        Ok(list(self.members_only(Vec::new(), read).await?, |membership| self.member(membership)))
    }

    /// The members, a page at a time. Needs membership.
    async fn members_connection(
        &self,
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<String>,
        role: Option<OrgRole>,
    ) -> Result<MembershipConnection> {
        let ((orgs, caller), page) = (request_context(ctx)?, page_request(first, after)?);
        let read = async || load(ctx, PAGE, orgs.members_page(caller, &self.org, role, &page)).await;
        Ok(MembershipConnection(
            self.members_only(Page::empty(), read).await?.map(|membership| self.member(membership)),
        ))
    }

    /// Searches the members, and lists the matches in the order of joining. A member matches if each word of `search` begins
    /// a word of their name, or if `search` is their whole user id. With MANAGE_MEMBERS, the start of an e-mail address
    /// matches too. Needs membership.
    async fn search_members(
        &self,
        ctx: &Context<'_>,
        search: String,
        first: Option<i32>,
        after: Option<String>,
    ) -> Result<MembershipConnection> {
        let ((orgs, caller), page) = (request_context(ctx)?, page_request(first, after)?);
        let read = async || load(ctx, PAGE, orgs.search_members(caller, &self.org, &search, &page)).await;
        Ok(MembershipConnection(
            self.members_only(Page::empty(), read).await?.map(|membership| self.member(membership)),
        ))
    }

    /// The audit log as any member may see it, newest first. Needs membership.
    async fn activity_feeds(
        &self,
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<String>,
    ) -> Result<OrgAuditEventConnection> {
        let ((orgs, caller), page) = (request_context(ctx)?, page_request(first, after)?);
        let read = async || load(ctx, PAGE, orgs.activity_page(caller, &self.org, &page)).await;
        Ok(OrgAuditEventConnection(self.members_only(Page::empty(), read).await?.map(OrgAuditEvent)))
    }

    /// The registered Malets that the organization owns, sorted by id. Needs membership.
    async fn owned_malets(
        &self,
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<String>,
    ) -> Result<OwnedMaletConnection> {
        let ((orgs, caller), page) = (request_context(ctx)?, page_request(first, after)?);
        let read = async || load(ctx, PAGE, orgs.owned_malets(caller, &self.org, &page)).await;
        Ok(OwnedMaletConnection(self.members_only(Page::empty(), read).await?.map(Malet::from)))
    }

    /// The organization's verified hosts. A caller with MANAGE_SETTINGS also sees its unverified claims.
    async fn domains(&self, ctx: &Context<'_>) -> Result<List<OrganizationDomain>> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(list(load(ctx, 20, orgs.domains(caller, &self.org)).await?, OrganizationDomain::from))
    }

    /// The id of the user who created the organization, who may have left since. Null except to members and platform staff.
    async fn created_by_user_id(&self, ctx: &Context<'_>) -> Option<Result<String>> {
        let read = async || {
            let (orgs, caller) = request_context(ctx)?;
            Ok(orgs.creator(caller, &self.org).await?.map(|user| user.to_string()))
        };
        self.members_only(None, read).await.transpose()
    }

    /// When the organization was created.
    async fn created_at(&self) -> DateTime {
        self.org.created_at.into()
    }

    /// When the organization's profile, settings or status last changed.
    async fn updated_at(&self) -> DateTime {
        self.org.updated_at.into()
    }
}

/// Narrows a list of organizations.
#[derive(Default, InputObject)]
struct OrganizationFilter {
    /// Literal text, matched against name and slug without regard to case or accents.
    search: Option<String>,
    /// Matches the organizations in this category.
    category: Option<String>,
}

/// Whether a slug is available for a new organization.
#[derive(SimpleObject)]
struct SlugAvailability {
    /// The slug that the given text normalizes to.
    slug: String,
    /// Whether the slug is valid, not reserved and not taken.
    available: bool,
    /// Three similar slugs that are free, if this one is not available.
    suggestions: Vec<String>,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "OrganizationQueries")]
impl Queries {
    /// The organization with this id, or by default the one in x-org-id. Null if it does not exist or the caller may not see
    /// it.
    async fn organization(&self, ctx: &Context<'_>, id: Option<ID>) -> Option<Result<Organization>> {
        let read = async {
            let (orgs, caller) = request_context(ctx)?;
            orgs.organization(caller, caller.named_org("id", id.as_deref().map(String::as_str))?).await
        };
        found(read.await)
    }

    /// The organization with this slug. Null if it does not exist or the caller may not see it.
    async fn organization_by_slug(&self, ctx: &Context<'_>, slug: String) -> Option<Result<Organization>> {
        let read = async {
            let (orgs, caller) = request_context(ctx)?;
            load(ctx, PAGE, orgs.organization_by_slug(caller, &slug)).await
        };
        found(read.await)
    }

    /// The organizations that the caller can see, oldest first.
    async fn organizations(
        &self,
        ctx: &Context<'_>,
        filter: Option<OrganizationFilter>,
        first: Option<i32>,
        after: Option<String>,
    ) -> Result<OrganizationConnection> {
        let ((orgs, caller), page) = (request_context(ctx)?, page_request(first, after)?);
        let OrganizationFilter { search, category } = filter.unwrap_or_default();
        let filter = model::OrganizationFilter { search, category };
        Ok(OrganizationConnection(
            load(ctx, PAGE, orgs.organizations(caller, &filter, &page)).await?.map(Organization::from),
        ))
    }

    /// Checks whether a slug is free. Given a name, it checks the slug that the name normalizes to.
    async fn slug_availability(&self, ctx: &Context<'_>, slug: String) -> Result<SlugAvailability> {
        let model::SlugAvailability { slug, available, suggestions } =
            load(ctx, PAGE, request_context(ctx)?.0.slug_availability(&slug)).await?;
        Ok(SlugAvailability { slug, available, suggestions })
    }
}

pub(super) fn found(outcome: Result<Option<Arc<model::Organization>>>) -> Option<Result<Organization>> {
    outcome.map(|org| org.map(Organization::from)).transpose()
}
