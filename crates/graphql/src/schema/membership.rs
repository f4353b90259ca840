use async_graphql::{Context, ID, InputObject, Object};
use orgs_core::{
    Result,
    access::{Grants, OrgRole},
    membership::MembershipWithOrg,
};

use super::{
    catalog::{Permission, VerticalRole},
    connection::{MembershipConnection, PAGE, page_request},
    custom_role::CustomRole,
    list::{List, ScalarList, list, scalar_list},
    organization::Organization,
    scalars::DateTime,
    team::Team,
    text::Text,
    user::User,
};
use crate::request_state::{load, org_context, request_context};

pub(super) struct Membership(pub(super) MembershipWithOrg);

impl Membership {
    async fn grants(&self, ctx: &Context<'_>) -> Result<Grants> {
        Box::pin(request_context(ctx)?.0.grants_of(&self.0.membership)).await
    }
}

/// A user's membership of an organization, with their roles and teams.
#[Object]
impl Membership {
    /// The membership's id, which is 24 hex digits.
    async fn id(&self) -> ID {
        self.0.membership.id.into()
    }

    /// The organization's id.
    async fn organization_id(&self) -> String {
        self.0.membership.organization_id.to_string()
    }

    /// The member's user id.
    async fn user_id(&self) -> &str {
        self.0.membership.user_id.as_str()
    }

    /// The user who holds this membership.
    async fn user(&self) -> Option<User> {
        Some((&self.0.membership.user_id).into())
    }

    /// The name that the member has shared with the organization, by making a request of their own in it.
    async fn name(&self) -> Option<Text<&str>> {
        self.0.membership.name.as_deref().map(Text)
    }

    /// The e-mail address that the member has shared with the organization, by making a request of their own in it. Null
    /// except to the member and to holders of MANAGE_MEMBERS.
    async fn email(&self, ctx: &Context<'_>) -> Option<Result<Text>> {
        let read = async {
            let (orgs, caller) = request_context(ctx)?;
            Ok(orgs.member_email(caller, &self.0.membership).await?.map(|email| Text(email.to_string())))
        };
        read.await.transpose()
    }

    /// The member's base role.
    async fn role(&self) -> OrgRole {
        self.0.membership.role
    }

    /// The member's vertical role, if any: a job that adds permissions to the base role.
    async fn vertical_role(&self, ctx: &Context<'_>) -> Option<VerticalRole> {
        let name = self.0.membership.vertical_role.as_ref()?;
        request_context(ctx).ok()?.0.catalog().vertical_roles.get(name).map(VerticalRole::of)
    }

    /// The permissions that the member's base, vertical and custom roles give across the organization. Teams add more on
    /// their own Malets.
    async fn permissions(&self, ctx: &Context<'_>) -> Result<ScalarList<Permission>> {
        let (catalog, category) = (request_context(ctx)?.0.catalog(), self.0.organization.category.as_deref());
        let held = self.grants(ctx).await?.permissions(catalog, category, None);
        Ok(scalar_list(catalog.permissions_in(held).map(Permission::of)))
    }

    /// The custom roles that the member holds.
    async fn custom_roles(&self, ctx: &Context<'_>) -> Result<List<CustomRole>> {
        Ok(list(self.grants(ctx).await?.custom_roles, CustomRole))
    }

    /// The teams that the member is in.
    async fn teams(&self, ctx: &Context<'_>) -> Result<List<Team>> {
        Ok(list(self.grants(ctx).await?.teams, Team))
    }

    /// The organization that the member belongs to.
    async fn organization(&self) -> Organization {
        self.0.organization.clone().into()
    }

    /// When the user joined.
    async fn joined_at(&self) -> DateTime {
        self.0.membership.joined_at.into()
    }

    /// When the member was suspended, or null if they are not suspended. A suspended member has no permissions.
    async fn suspended_at(&self) -> Option<DateTime> {
        self.0.membership.suspended_at.map(DateTime::from)
    }

    /// Whether the company's directory can suspend, remove and change the member. This is never true of an OWNER.
    async fn directory_managed(&self) -> bool {
        self.0.membership.managed_in(&self.0.organization).is_some()
    }

    /// When the membership expires, or null if it never does.
    async fn expires_at(&self) -> Option<DateTime> {
        self.0.membership.expires_at.map(DateTime::from)
    }
}

/// The user to add to an organization, or the e-mail address to invite.
#[derive(InputObject)]
struct InviteMemberInput {
    /// The organization to add or invite the person to. By default, the one in x-org-id.
    org_id: Option<ID>,
    /// A user id, which adds that user at once, or an e-mail address, which is sent an invitation.
    target_user_id: String,
    /// The new member's base role. It is MEMBER by default, and cannot be OWNER.
    role: Option<OrgRole>,
}

/// A member's new base role.
#[derive(InputObject)]
struct UpdateMemberRoleInput {
    /// The organization that the member belongs to. By default, the one in x-org-id.
    org_id: Option<ID>,
    /// The member's user id.
    user_id: ID,
    /// The new base role. Changing to VIEWER also clears the member's vertical and custom roles.
    role: OrgRole,
}

/// A member's new vertical role.
#[derive(InputObject)]
struct UpdateMemberVerticalRoleInput {
    /// The organization that the member belongs to. By default, the one in x-org-id.
    org_id: Option<ID>,
    /// The member's user id.
    user_id: ID,
    /// The new vertical role, which must belong to the organization's category. If this is null or left out, the member's
    /// vertical role is cleared.
    vertical_role: Option<VerticalRole>,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "MembershipQueries")]
impl Queries {
    /// The caller's memberships, in the order of joining, up to 10,000. Platform staff may name another user.
    async fn user_organizations(&self, ctx: &Context<'_>, user_id: Option<ID>) -> Result<List<Membership>> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(list(
            load(ctx, 100, orgs.user_organizations(caller, user_id.as_deref().map(String::as_str))).await?,
            Membership,
        ))
    }

    /// The memberships that `userOrganizations` lists, a page at a time.
    async fn user_organizations_connection(
        &self,
        ctx: &Context<'_>,
        user_id: Option<ID>,
        first: Option<i32>,
        after: Option<String>,
    ) -> Result<MembershipConnection> {
        let ((orgs, caller), page) = (request_context(ctx)?, page_request(first, after)?);
        let user = user_id.as_deref().map(String::as_str);
        Ok(MembershipConnection(
            load(ctx, PAGE, orgs.user_organizations_page(caller, user, &page)).await?.map(Membership),
        ))
    }
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "MembershipMutations")]
impl Mutations {
    /// Adds a user at once, or invites an address. Needs MANAGE_MEMBERS.
    async fn invite_member(&self, ctx: &Context<'_>, input: InviteMemberInput) -> Result<Organization> {
        let (orgs, caller, org) = org_context(ctx, input.org_id.as_deref())?;
        Ok(orgs.invite_member(caller, org, &input.target_user_id, input.role).await?.into())
    }

    /// Adds a user at once. `userId` is always taken as an id, even if it looks like an e-mail address. Needs
    /// MANAGE_MEMBERS.
    async fn add_member(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        user_id: ID,
        role: Option<OrgRole>,
    ) -> Result<Membership> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.add_member(caller, org, "userId", &user_id, role).await.map(Membership)
    }

    /// Suspends a member, who loses all their rights but keeps their roles on record. Needs MANAGE_MEMBERS.
    async fn suspend_member(&self, ctx: &Context<'_>, org_id: Option<ID>, user_id: ID) -> Result<Membership> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.suspend_member(caller, org, &user_id).await.map(Membership)
    }

    /// Gives a suspended member their rights back, if the plan has a seat free. Needs MANAGE_MEMBERS.
    async fn reinstate_member(&self, ctx: &Context<'_>, org_id: Option<ID>, user_id: ID) -> Result<Membership> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.reinstate_member(caller, org, &user_id).await.map(Membership)
    }

    /// Removes a member from the organization. Needs MANAGE_MEMBERS, unless callers remove themselves.
    async fn remove_member(&self, ctx: &Context<'_>, org_id: Option<ID>, user_id: ID) -> Result<Organization> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        let (org, has_left) = orgs.remove_member(caller, org, &user_id).await?;
        Ok(if has_left { Organization::after_leaving(org) } else { org.into() })
    }

    /// Changes a member's base role. Needs MANAGE_ROLES. Only an OWNER can make someone an OWNER, or change an OWNER's role.
    async fn update_member_role(&self, ctx: &Context<'_>, input: UpdateMemberRoleInput) -> Result<Organization> {
        let (orgs, caller, org) = org_context(ctx, input.org_id.as_deref())?;
        Ok(orgs.update_member_role(caller, org, &input.user_id, input.role).await?.into())
    }

    /// Sets or clears a member's vertical role. Needs MANAGE_ROLES.
    async fn update_member_vertical_role(
        &self,
        ctx: &Context<'_>,
        input: UpdateMemberVerticalRoleInput,
    ) -> Result<Organization> {
        let (orgs, caller, org) = org_context(ctx, input.org_id.as_deref())?;
        let role = input.vertical_role.map(|role| role.0);
        Ok(orgs.update_vertical_role(caller, org, &input.user_id, role.as_ref()).await?.into())
    }

    /// Makes a member an OWNER, and demotes the caller to ADMIN. The caller must be an OWNER.
    async fn transfer_ownership(&self, ctx: &Context<'_>, org_id: Option<ID>, user_id: ID) -> Result<Organization> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(orgs.transfer_ownership(caller, org, &user_id).await?.into())
    }

    /// Sets when a MEMBER's or VIEWER's membership expires. A null `expiresAt` removes the expiry. Needs MANAGE_MEMBERS.
    async fn set_membership_expiry(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        user_id: ID,
        expires_at: Option<DateTime>,
    ) -> Result<Membership> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        let end = expires_at.map(|time| time.read("expiresAt")).transpose()?;
        orgs.set_membership_expiry(caller, org, &user_id, end).await.map(Membership)
    }
}
