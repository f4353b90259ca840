use std::sync::Arc;

use bson::doc;
use futures_util::FutureExt;
use serde_json::json;

use super::Membership;
use crate::{
    Caller, Error, OrgId, Orgs, Permission, Reason, Result,
    access::{Need, OrgRole, VerticalRole},
    audit::AuditEventType,
    change::{By, Change},
    organization::Organization,
    store::Query,
};

impl Orgs {
    pub async fn update_member_role(
        &self,
        caller: &Caller,
        org: OrgId,
        user: &str,
        role: OrgRole,
    ) -> Result<Arc<Organization>> {
        self.change(org, By::holder(caller, Permission::ManageRoles), |change| change.update_role(user, role).boxed())
            .await
    }

    pub async fn update_vertical_role(
        &self,
        caller: &Caller,
        org: OrgId,
        user: &str,
        role: Option<VerticalRole>,
    ) -> Result<Arc<Organization>> {
        let by = By::holder(caller, Permission::ManageRoles);
        self.change(org, by, |change| change.update_vertical_role(user, role).boxed()).await
    }

    /// Makes the member an owner and the caller an admin.
    pub async fn transfer_ownership(&self, caller: &Caller, org: OrgId, user: &str) -> Result<Arc<Organization>> {
        self.change(org, By::Member(caller, Need::Ownership), |change| change.transfer_ownership(user).boxed()).await
    }
}

impl Change<'_> {
    async fn update_role(&mut self, user: &str, role: OrgRole) -> Result<Arc<Organization>> {
        let member = self.member_to_change(user).await?;
        if role == OrgRole::Owner {
            self.require(Need::Ownership)?;
        } else {
            self.keep_an_owner_besides(&member).await?;
        }
        self.set_role(&member, role).await?;
        Ok(self.organization())
    }

    async fn transfer_ownership(&mut self, user: &str) -> Result<Arc<Organization>> {
        if user == self.actor.as_str() {
            return Err(Error::bad_input("userId", "You are an owner already. Name another member."));
        }
        let (heir, owner) = tokio::try_join!(self.member(user), self.member(self.actor.as_str()))?;
        self.set_role(&heir, OrgRole::Owner).await?;
        self.set_role(&owner, OrgRole::Admin).await?;
        Ok(self.organization())
    }

    /// Changes a base role, with all that follows from it.
    async fn set_role(&mut self, member: &Membership, role: OrgRole) -> Result<()> {
        if member.role == role {
            return Ok(());
        }
        if role.manages() && member.expires_at.is_some() {
            let message = format!("This membership has an expiry, which an {role} cannot have. Lift it first.");
            return Err(Error::conflict(Reason::MembershipExpires, message));
        }
        let (user, mut changed) = (&member.user_id, Membership { role, ..member.clone() });
        self.record(AuditEventType::RoleChanged, Some(user), json!({ "oldRole": member.role, "newRole": role }))?;
        if role == OrgRole::Viewer {
            self.assign_vertical_role(&mut changed, None)?;
            self.assign_custom_roles(&mut changed, &[])?;
        }
        if member.role.manages() && !role.manages() {
            self.end_self_assigned(&mut changed).await?;
            self.revoke_invitations_from(user).await?;
        }
        self.save(member.id, member, &changed).map(drop)
    }

    async fn update_vertical_role(&mut self, user: &str, role: Option<VerticalRole>) -> Result<Arc<Organization>> {
        let member = self.member_to_change(user).await?;
        if let Some(role) = role {
            if self.org.category.as_deref() != Some(role.category()) {
                let message = format!(
                    "{role} is for organizations in the category \"{}\". Choose a role of this one's.",
                    role.category()
                );
                return Err(Error::bad_input("verticalRole", message));
            }
            member.check_not_viewer("a vertical role")?;
        }
        let mut changed = Membership::clone(&member);
        self.assign_vertical_role(&mut changed, role)?;
        self.save(member.id, &*member, &changed)?;
        Ok(self.organization())
    }

    pub(super) fn assign_vertical_role(&mut self, member: &mut Membership, role: Option<VerticalRole>) -> Result<()> {
        if std::mem::replace(&mut member.vertical_role, role) == role {
            return Ok(());
        }
        self.record(AuditEventType::VerticalRoleChanged, Some(&member.user_id), json!({ "verticalRole": role }))
    }

    pub(super) async fn keep_an_owner_besides(&self, member: &Membership) -> Result<()> {
        if member.role != OrgRole::Owner {
            return Ok(());
        }
        let other = Query::from(doc! { "role": OrgRole::Owner, "_id": { "$ne": member.id } }).using("by_role");
        let last =
            || Error::conflict(Reason::LastOwner, "An organization needs an owner. Make another member one first.");
        self.scope().first::<Membership>(other).await?.map(drop).ok_or_else(last)
    }
}

impl Membership {
    pub(crate) fn check_not_viewer(&self, grant: &str) -> Result<()> {
        if self.role != OrgRole::Viewer {
            return Ok(());
        }
        Err(Error::conflict(
            Reason::RoleNotEligible,
            format!("A VIEWER cannot hold {grant}. Make them a MEMBER first."),
        ))
    }
}
