use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, OrgRole, Permission, Result,
    audit::AuditEventType,
    invitation::{Invitation, InvitationKind, Offer},
    text::bounded,
    time::MINUTE,
};
use orgs_tenant::{By, Change, boxed};
use serde_json::json;

use super::{issue, pending};
use crate::Orgs;

const MAX_PENDING: u64 = 100;
const MAX_USES: u32 = 1000;
const MINUTES_A_DAY: u32 = 24 * 60;

#[derive(Debug, Default)]
pub struct NewLink {
    pub role: Option<OrgRole>,
    pub expires_in_minutes: Option<i32>,
    pub max_uses: Option<i32>,
}

impl Orgs {
    #[boxed]
    pub async fn create_invite_link(&self, caller: &Caller, org: OrgId, input: &NewLink) -> Result<Invitation> {
        self.tenants
            .change(org, By::holder(caller, Permission::ManageMembers), |change| create_link(change, input).boxed())
            .await
    }
}

async fn create_link(change: &mut Change<'_>, input: &NewLink) -> Result<Invitation> {
    let role = OrgRole::for_newcomer(input.role)?;
    let minutes = bounded("expiresInMinutes", input.expires_in_minutes, 7 * MINUTES_A_DAY, 1, 30 * MINUTES_A_DAY)?;
    let max_uses = bounded("maxUses", input.max_uses, 1, 1, MAX_USES)?.cast_signed();
    if change.scope().count::<Invitation>(pending(InvitationKind::Link, change.now)).await? >= MAX_PENDING {
        let message = format!("An organization can have {MAX_PENDING} pending invite links. Revoke some first.");
        return Err(Error::limit(MAX_PENDING, message));
    }
    let link = issue(change, change.new_id(), Offer { email: None, role, max_uses, valid_for: MINUTE * minutes })?;
    change.insert(&link)?;
    let (id, expires_at) = (link.id.to_string(), link.expires_at.to_string());
    let metadata = json!({ "linkId": id, "role": role, "maxUses": max_uses, "expiresAt": expires_at });
    change.record(AuditEventType::InviteLinkCreated, None, metadata)?;
    Ok(link)
}
