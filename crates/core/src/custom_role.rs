//! Named sets of permissions that add to members' base and vertical roles.

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Caller, CustomRoleId, Error, OrgId, Patch, Permission, Result,
    access::Requirement,
    audit::AuditEventType,
    catalog::{Catalog, Name},
    directory::DirectoryLink,
    membership::{Membership, MembershipWithOrg},
    text::{self, patch},
};
use orgs_tenant::{By, Change, MemberEdit, Query, boxed};
use serde_json::json;

use crate::{Orgs, membership};

pub use orgs_model::custom_role::CustomRole;

const MAX_ROLES: usize = 100;
const NOUN: &str = "custom role";

#[derive(Debug, Default)]
pub struct CustomRolePatch {
    pub name: Patch<String>,
    pub description: Patch<String>,
    pub permissions: Patch<Vec<Name>>,
}

impl Orgs {
    /// Lists the custom roles, sorted by name.
    #[boxed]
    pub async fn custom_roles(&self, caller: &Caller, org: OrgId) -> Result<Vec<CustomRole>> {
        let scope = self.tenants.access(caller, org, Requirement::Membership).await?.scope;
        let mut all: Vec<CustomRole> = scope.find(Query::default().using("by_name")).await?;
        text::sort_by_name(&mut all, |one| &one.name);
        Ok(all)
    }

    #[boxed]
    pub async fn create_custom_role(&self, caller: &Caller, org: OrgId, input: &CustomRolePatch) -> Result<CustomRole> {
        self.tenants.change(org, manager(caller), |change| create(change, self.catalog(), input).boxed()).await
    }

    #[boxed]
    pub async fn update_custom_role(
        &self,
        caller: &Caller,
        org: OrgId,
        id: CustomRoleId,
        input: &CustomRolePatch,
    ) -> Result<CustomRole> {
        self.tenants.change(org, manager(caller), |change| update(change, self.catalog(), id, input).boxed()).await
    }

    #[boxed]
    pub async fn set_member_custom_roles(
        &self,
        caller: &Caller,
        org: OrgId,
        user: &str,
        ids: &[CustomRoleId],
    ) -> Result<MembershipWithOrg> {
        self.tenants.change_member(org, manager(caller), user, |change| set_for_member(change, user, ids).boxed()).await
    }
}

fn manager(caller: &Caller) -> By<'_> {
    By::holder(caller, Permission::ManageRoles)
}

async fn create(change: &mut Change<'_>, catalog: &Catalog, input: &CustomRolePatch) -> Result<CustomRole> {
    let blank = CustomRole {
        id: change.new_id(),
        organization_id: change.org().id,
        name: String::new(),
        description: None,
        permissions: Vec::new(),
        name_key: String::new(),
    };
    let role = edited(change, catalog, blank, input).await?;
    if change.scope().count::<CustomRole>(Query::default().using("by_name")).await? >= MAX_ROLES as u64 {
        return Err(Error::limit(
            MAX_ROLES,
            format!("An organization can have {MAX_ROLES} custom roles. Delete one first."),
        ));
    }
    change.insert(&role)?;
    change.record(AuditEventType::CustomRoleCreated, None, role.summary())?;
    Ok(role)
}

async fn update(
    change: &mut Change<'_>,
    catalog: &Catalog,
    id: CustomRoleId,
    input: &CustomRolePatch,
) -> Result<CustomRole> {
    let old: CustomRole = change.scope().get(id, NOUN).await?;
    let role = edited(change, catalog, old.clone(), input).await?;
    save(change, &old, &role)?;
    Ok(role)
}

/// Saves an edited role, and records an audit event if the role has changed.
pub(crate) fn save(change: &mut Change<'_>, old: &CustomRole, role: &CustomRole) -> Result<()> {
    if change.save(role.id, old, role)? {
        change.record(AuditEventType::CustomRoleUpdated, None, role.summary())?;
    }
    Ok(())
}

async fn edited(
    change: &Change<'_>,
    catalog: &Catalog,
    mut role: CustomRole,
    input: &CustomRolePatch,
) -> Result<CustomRole> {
    let before = role.name.clone();
    role.name = text::renamed(&before, &input.name)?;
    patch(&mut role.description, &input.description, text::description)?;
    if let Some(wanted) = &input.permissions {
        let wanted = wanted.as_deref().unwrap_or_default();
        role.permissions = catalog.replace_permissions(&role.permissions, wanted, NOUN, CustomRole::BARRED)?;
    }
    change.scope().check_name_free::<CustomRole>(&before, &role.name, NOUN).await?;
    role.name_key = text::folded(&role.name);
    Ok(role)
}

pub(crate) async fn delete(change: &mut Change<'_>, id: CustomRoleId) -> Result<CustomRole> {
    let role: CustomRole = change.scope().get(id, NOUN).await?;
    change.delete::<CustomRole>(id)?;
    // The `$type` lets the partial index serve.
    let holders = doc! { "customRoleIds": { "$eq": id, "$type": "objectId" } };
    change.update_many::<Membership>(holders, doc! { "$pull": { "customRoleIds": id } })?;
    change.record(AuditEventType::CustomRoleDeleted, None, role.summary())?;
    Ok(role)
}

async fn set_for_member(change: &mut Change<'_>, user: &str, ids: &[CustomRoleId]) -> Result<MembershipWithOrg> {
    let member = membership::to_change(change, user).await?;
    // The change saves this when it is dropped.
    let mut changed = change.edit_member(&member);
    choose(change, &mut changed, ids).await?;
    Ok(membership::with_org(change, &changed))
}

/// Replaces a member's custom roles, after checking that the roles exist, that the member may hold them, and that no
/// role given by the directory is dropped.
pub(crate) async fn choose(change: &mut Change<'_>, member: &mut MemberEdit, ids: &[CustomRoleId]) -> Result<()> {
    let mut roles: Vec<CustomRole> = change.scope().find(Query::default().using("by_name")).await?;
    if !ids.iter().all(|id| roles.iter().any(|role| role.id == *id)) {
        return Err(Error::NotFound(NOUN));
    }
    if !ids.is_empty() {
        member.check_not_viewer("a custom role")?;
    }
    let given = member.managed_in(change.org()).map_or(&[][..], |link| &link.given.custom_role_ids);
    if given.iter().any(|id| member.custom_role_ids.contains(id) && !ids.contains(id)) {
        return Err(DirectoryLink::refusal("one of this member's custom roles"));
    }
    roles.retain(|role| ids.contains(&role.id));
    roles.sort_by_key(|role| role.id);
    assign(change, member, &roles)
}

pub(crate) fn assign(change: &mut Change<'_>, member: &mut MemberEdit, roles: &[CustomRole]) -> Result<()> {
    let ids: Vec<_> = roles.iter().map(|role| role.id).collect();
    if member.custom_role_ids == ids {
        return Ok(());
    }
    member.custom_role_ids = ids;
    let (ids, names): (Vec<_>, Vec<_>) = roles.iter().map(|role| (role.id.to_string(), &role.name)).unzip();
    change.record(AuditEventType::CustomRolesChanged, Some(&member.user_id), json!({ "roleIds": ids, "names": names }))
}
