use std::sync::Arc;

use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, Permission, Result, VerticalRole, audit::AuditEventType, organization::Organization,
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
        role: Option<VerticalRole>,
    ) -> Result<Arc<Organization>> {
        let by = By::holder(caller, Permission::ManageRoles);
        self.tenants.change_member(org, by, user, |change| update_vertical_role(change, user, role).boxed()).await
    }
}

async fn update_vertical_role(
    change: &mut Change<'_>,
    user: &str,
    role: Option<VerticalRole>,
) -> Result<Arc<Organization>> {
    let member = to_change(change, user).await?;
    let mut changed = change.edit_member(&member);
    choose_vertical_role(change, &mut changed, role)?;
    Ok(change.organization())
}

/// Checks that the role fits, and assigns it.
pub(crate) fn choose_vertical_role(
    change: &mut Change<'_>,
    member: &mut MemberEdit,
    role: Option<VerticalRole>,
) -> Result<()> {
    if let Some(role) = role {
        if change.org().category.as_deref() != Some(role.category()) {
            let message = format!(
                "{role} is for organizations in the category \"{}\". Choose a role of this one's.",
                role.category()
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
    role: Option<VerticalRole>,
) -> Result<()> {
    if std::mem::replace(&mut member.vertical_role, role) == role {
        return Ok(());
    }
    change.record(AuditEventType::VerticalRoleChanged, Some(&member.user_id), json!({ "verticalRole": role }))
}
