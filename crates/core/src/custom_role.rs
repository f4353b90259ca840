//! Named sets of permissions that add to members' base and vertical roles.

use bson::doc;
use futures_util::FutureExt;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    Caller, CustomRoleId, Error, OrgId, Orgs, Patch, Permission, Result,
    access::{Need, PermissionSet},
    audit::AuditEventType,
    change::{By, Change},
    membership::{Affiliation, Membership},
    store::{Query, Stored},
    text::{self, patch, required},
};

const MAX_ROLES: usize = 100;
const NOUN: &str = "custom role";

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CustomRole {
    #[serde(rename = "_id")]
    pub id: CustomRoleId,
    pub organization_id: OrgId,
    pub name: String,
    pub description: Option<String>,
    pub permissions: PermissionSet,
    name_key: String,
}

impl Stored for CustomRole {
    const COLLECTION: &'static str = "custom_roles";
}

impl CustomRole {
    /// All but the permissions with which a holder could get others.
    pub const GRANTABLE: PermissionSet = PermissionSet::ALL.without(&[
        Permission::DeleteOrg,
        Permission::ManageMembers,
        Permission::ManageRoles,
        Permission::ManageWebhooks,
    ]);

    fn summary(&self) -> serde_json::Value {
        let Self { name, description, permissions, .. } = self;
        json!({ "roleId": self.id.to_string(), "name": name, "description": description, "permissions": permissions })
    }
}

#[derive(Debug, Default)]
pub struct CustomRolePatch {
    pub name: Patch<String>,
    pub description: Patch<String>,
    pub permissions: Patch<Vec<Permission>>,
}

impl Orgs {
    /// By name.
    pub async fn custom_roles(&self, caller: &Caller, org: OrgId) -> Result<Vec<CustomRole>> {
        self.access(caller, org, Need::Membership).await?.scope.find(Query::default().using("by_name")).await
    }

    pub async fn create_custom_role(&self, caller: &Caller, org: OrgId, input: &CustomRolePatch) -> Result<CustomRole> {
        self.change(org, manager(caller), |change| change.create_custom_role(input).boxed()).await
    }

    pub async fn update_custom_role(
        &self,
        caller: &Caller,
        org: OrgId,
        id: CustomRoleId,
        input: &CustomRolePatch,
    ) -> Result<CustomRole> {
        self.change(org, manager(caller), |change| change.update_custom_role(id, input).boxed()).await
    }

    pub async fn delete_custom_role(&self, caller: &Caller, org: OrgId, id: CustomRoleId) -> Result<CustomRole> {
        self.change(org, manager(caller), |change| change.delete_custom_role(id).boxed()).await
    }

    pub async fn set_member_custom_roles(
        &self,
        caller: &Caller,
        org: OrgId,
        user: &str,
        ids: &[CustomRoleId],
    ) -> Result<Affiliation> {
        self.change(org, manager(caller), |change| change.set_custom_roles(user, ids).boxed()).await
    }
}

fn manager(caller: &Caller) -> By<'_> {
    By::holder(caller, Permission::ManageRoles)
}

impl Change<'_> {
    async fn create_custom_role(&mut self, input: &CustomRolePatch) -> Result<CustomRole> {
        let blank = CustomRole {
            id: CustomRoleId(self.orgs.new_id()),
            organization_id: self.org.id,
            name: String::new(),
            description: None,
            permissions: PermissionSet::default(),
            name_key: String::new(),
        };
        let role = self.edited_custom_role(blank, input).await?;
        if self.scope().count::<CustomRole>(Query::default().using("by_name")).await? >= MAX_ROLES as u64 {
            return Err(Error::limit(
                MAX_ROLES,
                format!("An organization can have {MAX_ROLES} custom roles. Delete one first."),
            ));
        }
        self.writes.insert(&role)?;
        self.record(AuditEventType::CustomRoleCreated, None, role.summary())?;
        Ok(role)
    }

    async fn update_custom_role(&mut self, id: CustomRoleId, input: &CustomRolePatch) -> Result<CustomRole> {
        let old: CustomRole = self.scope().get(id, NOUN).await?;
        let role = self.edited_custom_role(old.clone(), input).await?;
        if self.save(id, &old, &role)? {
            self.record(AuditEventType::CustomRoleUpdated, None, role.summary())?;
        }
        Ok(role)
    }

    async fn edited_custom_role(&self, mut role: CustomRole, input: &CustomRolePatch) -> Result<CustomRole> {
        role.name = text::name(required("name", &input.name)?.unwrap_or(&role.name))?;
        patch(&mut role.description, &input.description, text::description)?;
        if let Some(wanted) = &input.permissions {
            role.permissions = CustomRole::GRANTABLE.choose(wanted.as_deref().unwrap_or_default(), NOUN)?;
        }
        role.name_key = self.scope().free_name_key::<CustomRole>(role.id, &role.name, NOUN).await?;
        Ok(role)
    }

    async fn delete_custom_role(&mut self, id: CustomRoleId) -> Result<CustomRole> {
        let role: CustomRole = self.scope().get(id, NOUN).await?;
        self.writes.delete_one::<CustomRole>(self.own(id))?;
        // The `$type` lets the partial index serve.
        let holders = doc! { "organizationId": self.org.id, "customRoleIds": { "$eq": id, "$type": "objectId" } };
        self.writes.update_many::<Membership>(holders, doc! { "$pull": { "customRoleIds": id } })?;
        self.record(AuditEventType::CustomRoleDeleted, None, role.summary())?;
        Ok(role)
    }

    async fn set_custom_roles(&mut self, user: &str, ids: &[CustomRoleId]) -> Result<Affiliation> {
        let member = self.member_to_change(user).await?;
        let mut roles: Vec<CustomRole> = self.scope().find(Query::default().using("by_name")).await?;
        if !ids.iter().all(|id| roles.iter().any(|role| role.id == *id)) {
            return Err(Error::NotFound(NOUN));
        }
        if !ids.is_empty() {
            member.check_not_viewer("a custom role")?;
        }
        roles.retain(|role| ids.contains(&role.id));
        roles.sort_by_key(|role| role.id);

        let mut changed = Membership::clone(&member);
        self.assign_custom_roles(&mut changed, &roles)?;
        self.save(member.id, &*member, &changed)?;
        Ok(self.affiliation(changed))
    }

    pub(crate) fn assign_custom_roles(&mut self, member: &mut Membership, roles: &[CustomRole]) -> Result<()> {
        let ids: Vec<_> = roles.iter().map(|role| role.id).collect();
        if member.custom_role_ids == ids {
            return Ok(());
        }
        member.custom_role_ids = ids;
        let (ids, names): (Vec<_>, Vec<_>) = roles.iter().map(|role| (role.id.to_string(), &role.name)).unzip();
        self.record(
            AuditEventType::CustomRolesChanged,
            Some(&member.user_id),
            json!({ "roleIds": ids, "names": names }),
        )
    }
}
