use std::sync::Arc;

use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, Permission, Result,
    audit::AuditEventType,
    catalog::{Catalog, Name},
    organization::Organization,
};
use orgs_tenant::{By, Change, MemberEdit, boxed};
use serde_json::json;

use super::to_change;
use crate::Orgs;

impl Orgs {
    #[boxed]
    pub async fn update_vertical_role(
        &self,
        caller: &Caller,
        org: OrgId,
        user: &str,
        role: Option<&Name>,
    ) -> Result<Arc<Organization>> {
        let by = By::holder(caller, Permission::ManageRoles);
        self.tenants
            .change_member(org, by, user, |change| update_vertical_role(change, self.catalog(), user, role).boxed())
            .await
    }
}

async fn update_vertical_role(
    change: &mut Change<'_>,
    catalog: &Catalog,
    user: &str,
    role: Option<&Name>,
) -> Result<Arc<Organization>> {
    let member = to_change(change, user).await?;
    let mut changed = change.edit_member(&member);
    choose_vertical_role(change, catalog, &mut changed, role)?;
    Ok(change.organization())
}

/// Assigns or clears a vertical role, after checking that the role belongs to the organization's category and that the
/// member is not a VIEWER.
pub(crate) fn choose_vertical_role(
    change: &mut Change<'_>,
    catalog: &Catalog,
    member: &mut MemberEdit,
    role: Option<&Name>,
) -> Result<()> {
    if let Some(name) = role {
        let known = catalog.vertical_role(name).ok_or_else(|| catalog.vertical_roles.unknown("verticalRole", name))?;
        if change.org().category.as_ref() != Some(&known.category) {
            let message = format!(
                "{name} is for organizations in the category \"{}\". Choose a role of this one's.",
                known.category
            );
            return Err(Error::bad_input("verticalRole", message));
        }
        member.check_not_viewer("a vertical role")?;
    }
    assign_vertical_role(change, member, role)
}

pub(crate) fn assign_vertical_role(
    change: &mut Change<'_>,
    member: &mut MemberEdit,
    role: Option<&Name>,
) -> Result<()> {
    if std::mem::replace(&mut member.vertical_role, role.cloned()).as_ref() == role {
        return Ok(());
    }
    change.record(AuditEventType::VerticalRoleChanged, Some(&member.user_id), json!({ "verticalRole": role }))
}
