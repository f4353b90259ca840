use futures_util::FutureExt;
use serde_json::json;

use super::{Invitation, Kind};
use crate::{
    Caller, Error, OrgId, Orgs, Permission, Result,
    access::OrgRole,
    audit::AuditEventType,
    change::{By, Change},
    text::bounded,
    time::MINUTE,
};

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
    pub async fn create_invite_link(&self, caller: &Caller, org: OrgId, input: &NewLink) -> Result<Invitation> {
        self.change(org, By::holder(caller, Permission::ManageMembers), |change| change.create_link(input).boxed())
            .await
    }
}

impl Change<'_> {
    async fn create_link(&mut self, input: &NewLink) -> Result<Invitation> {
        let role = OrgRole::for_newcomer(input.role)?;
        let minutes = bounded("expiresInMinutes", input.expires_in_minutes, 7 * MINUTES_A_DAY, 1, 30 * MINUTES_A_DAY)?;
        let max_uses = bounded("maxUses", input.max_uses, 1, 1, MAX_USES)?.cast_signed();
        if self.scope().count::<Invitation>(Kind::Link.pending(self.now)).await? >= MAX_PENDING {
            let message = format!("An organization can have {MAX_PENDING} pending invite links. Revoke some first.");
            return Err(Error::limit(MAX_PENDING, message));
        }
        let link = Invitation { max_uses, ..self.issue(None, role, MINUTE * minutes)? };
        self.writes.insert(&link)?;
        let (id, expires_at) = (link.id.to_string(), link.expires_at.to_string());
        let metadata = json!({ "linkId": id, "role": role, "maxUses": max_uses, "expiresAt": expires_at });
        self.record(AuditEventType::InviteLinkCreated, None, metadata)?;
        Ok(link)
    }
}
