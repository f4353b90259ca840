use std::sync::Arc;

use async_graphql::{Context, ID, InputObject, MaybeUndefined, Object};
use orgs_core::{
    CustomRoleId, Result,
    custom_role::{self as model, CustomRolePatch},
};

use super::{
    catalog::{Permission, names},
    list::{List, ScalarList, list},
    membership::Membership,
    scalars::{patch, set},
    text::Text,
};
use crate::request_state::{load, org_context, request_context};

pub(super) struct CustomRole(pub(super) Arc<model::CustomRole>);

fn node(role: model::CustomRole) -> CustomRole {
    CustomRole(Arc::new(role))
}

/// A named set of permissions that adds to its holders' base and vertical roles.
#[Object]
impl CustomRole {
    /// The role's id, which is 24 hex digits.
    async fn id(&self) -> ID {
        self.0.id.into()
    }

    /// The role's name, which is unique in the organization without regard to case.
    async fn name(&self) -> Text<&str> {
        Text(&self.0.name)
    }

    /// A description of what the role is for.
    async fn description(&self) -> Option<Text<&str>> {
        self.0.description.as_deref().map(Text)
    }

    /// The permissions that the role gives its holders across the organization.
    async fn permissions(&self, ctx: &Context<'_>) -> Result<ScalarList<Permission>> {
        Ok(Permission::among(request_context(ctx)?.0.catalog(), &self.0.permissions))
    }
}

/// A new custom role.
#[derive(InputObject)]
struct CreateCustomRoleInput {
    /// The organization to create the role in. By default, the one in x-org-id.
    org_id: Option<ID>,
    /// The role's name, of 1 to 100 characters.
    name: String,
    /// A description of the role, of at most 2,000 characters.
    description: Option<String>,
    /// The permissions that the role gives. Any is allowed except DELETE_ORG, MANAGE_MEMBERS, MANAGE_ROLES and
    /// MANAGE_WEBHOOKS.
    permissions: Vec<Permission>,
}

/// Changes to a custom role. A field that is left out stays as it is, and null clears it.
#[derive(InputObject)]
struct UpdateCustomRoleInput {
    /// The organization that the role belongs to. By default, the one in x-org-id.
    org_id: Option<ID>,
    /// The role to edit.
    role_id: ID,
    /// The role's new name. It cannot be cleared.
    name: MaybeUndefined<String>,
    /// A description of the role, of at most 2,000 characters.
    description: MaybeUndefined<String>,
    /// Replaces the role's permissions. Any that it holds and that this instance's catalog lacks are kept.
    permissions: MaybeUndefined<Vec<Permission>>,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "CustomRoleQueries")]
impl Queries {
    /// The organization's custom roles, sorted by name. Needs membership.
    async fn custom_roles(&self, ctx: &Context<'_>, org_id: Option<ID>) -> Result<List<CustomRole>> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(list(load(ctx, 100, orgs.custom_roles(caller, org)).await?, node))
    }
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "CustomRoleMutations")]
impl Mutations {
    /// Makes a custom role; an organization can have 100. Needs MANAGE_ROLES.
    async fn create_custom_role(&self, ctx: &Context<'_>, input: CreateCustomRoleInput) -> Result<CustomRole> {
        let (orgs, caller, org) = org_context(ctx, input.org_id.as_deref())?;
        let role = CustomRolePatch {
            name: set(input.name),
            description: Some(input.description),
            permissions: names(set(input.permissions)),
        };
        orgs.create_custom_role(caller, org, &role).await.map(node)
    }

    /// Edits a custom role, for all its holders at once. Needs MANAGE_ROLES.
    async fn update_custom_role(&self, ctx: &Context<'_>, input: UpdateCustomRoleInput) -> Result<CustomRole> {
        let (orgs, caller, org) = org_context(ctx, input.org_id.as_deref())?;
        let role = CustomRolePatch {
            name: patch(input.name),
            description: patch(input.description),
            permissions: names(patch(input.permissions)),
        };
        orgs.update_custom_role(caller, org, CustomRoleId::named(&input.role_id), &role).await.map(node)
    }

    /// Deletes a custom role, and takes it from all its holders. Needs MANAGE_ROLES.
    async fn delete_custom_role(&self, ctx: &Context<'_>, org_id: Option<ID>, role_id: ID) -> Result<CustomRole> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.delete_custom_role(caller, org, CustomRoleId::named(&role_id)).await.map(node)
    }

    /// Replaces a member's custom roles. A VIEWER can hold none. Needs MANAGE_ROLES.
    async fn set_member_custom_roles(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        user_id: ID,
        role_ids: Vec<ID>,
    ) -> Result<Membership> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        let ids: Vec<_> = role_ids.iter().map(|id| CustomRoleId::named(id)).collect();
        orgs.set_member_custom_roles(caller, org, &user_id, &ids).await.map(Membership)
    }
}
