//! Memberships that end at a set time. Their rights end by the clock alone; the sweep only tidies up.

use std::collections::BTreeMap;

use bson::doc;
use futures_util::FutureExt;
use serde_json::json;

use super::{Affiliation, Membership};
use crate::{
    Caller, Error, OrgId, Orgs, Permission, Reason, Result, Timestamp, UserId,
    audit::AuditEventType,
    change::{By, Change},
    store::Query,
};

const SWEEP: u32 = 500;
/// Keeps a transaction small, however many teams and webhooks each removal touches.
const PER_CHANGE: usize = 20;

impl Orgs {
    pub async fn set_membership_expiry(
        &self,
        caller: &Caller,
        org: OrgId,
        user: &str,
        end: Option<Timestamp>,
    ) -> Result<Affiliation> {
        self.change(org, By::holder(caller, Permission::ManageMembers), |change| change.set_expiry(user, end).boxed())
            .await
    }

    /// Removes some expired memberships, and says whether more may be waiting.
    pub async fn remove_expired_members(&self) -> Result<bool> {
        let expired = doc! { "expiresAt": { "$gte": bson::DateTime::MIN, "$lte": self.now() } };
        let expired: Vec<Membership> = self.store.find(Query::from(expired).using("by_expiry").limit(SWEEP)).await?;
        let mut by_org = BTreeMap::<_, Vec<_>>::new();
        for member in &expired {
            by_org.entry(member.organization_id).or_default().push(member.id);
        }
        let mut removed = 0;
        let changes: Vec<_> =
            by_org.iter().flat_map(|(&org, ids)| ids.chunks(PER_CHANGE).map(move |ids| (org, ids))).collect();
        for (org, ids) in changes {
            match self.change(org, By::System, |change| change.expire_all(ids).boxed()).await {
                Ok(count) => removed += count,
                // A deleted organization's memberships are the purge's to remove.
                Err(Error::NotFound(_)) => {}
                Err(error) => tracing::warn!(%org, cause = error.detail(), "cannot remove expired members"),
            }
        }
        Ok(removed > 0 && expired.len() == SWEEP as usize)
    }
}

impl Change<'_> {
    async fn set_expiry(&mut self, user: &str, end: Option<Timestamp>) -> Result<Affiliation> {
        if end.is_some_and(|end| end <= self.now) {
            return Err(Error::bad_input(
                "expiresAt",
                "expiresAt is in the past. Give a later time, or remove the member.",
            ));
        }
        let member = self.member(user).await?;
        if end.is_some() && member.role.manages() {
            let message = format!("An {} cannot have an expiry. Make them a MEMBER or VIEWER first.", member.role);
            return Err(Error::conflict(Reason::RoleNotEligible, message));
        }
        let changed = Membership { expires_at: end, ..Membership::clone(&member) };
        if self.save(member.id, &*member, &changed)? {
            let metadata = json!({ "expiresAt": end.map(|end| end.to_string()) });
            self.record(AuditEventType::MembershipExpiryChanged, Some(&member.user_id), metadata)?;
        }
        Ok(self.affiliation(changed))
    }

    async fn expire_all(&mut self, ids: &[crate::MembershipId]) -> Result<usize> {
        let mut members = self.orgs.reads.membership.all(ids).await?;
        members.retain(|member| !member.is_live(self.now));
        for member in &members {
            self.expire(member).await?;
        }
        Ok(members.len())
    }

    /// The actor is `system`, whoever's change comes upon the expired membership.
    pub(super) async fn expire(&mut self, member: &Membership) -> Result<()> {
        let actor = std::mem::replace(&mut self.actor, UserId::system());
        self.end_membership(member, member.expires_at).await?;
        self.actor = actor;
        Ok(())
    }
}
