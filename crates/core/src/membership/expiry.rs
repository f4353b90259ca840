//! Memberships that expire at a set time. Checks compare that time with the clock, so rights end without a write, and
//! the sweep only removes the expired documents.

use std::collections::BTreeMap;

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{Error, MembershipId, Reason, Result, Timestamp, audit::AuditEventType, membership::Membership};
use orgs_tenant::{Change, MemberEdit, Query, System, boxed};
use serde_json::json;

use super::leave::expire;
use crate::Orgs;

const SWEEP: u32 = 500;
/// How many expired members one change removes. It keeps a transaction small, however many teams and webhooks each
/// removal touches.
const PER_CHANGE: usize = 20;

impl Orgs {
    /// Removes some expired memberships, and says whether more may be waiting.
    #[boxed]
    pub async fn remove_expired_members(&self, system: &System) -> Result<bool> {
        let expired = Query::from(doc! { "expiresAt": { "$gte": bson::DateTime::MIN, "$lte": self.now() } });
        let expired: Vec<Membership> =
            system.everywhere().find_undamaged(expired.using("by_expiry").limit(SWEEP).on_live_shards()).await?;
        let mut by_org = BTreeMap::<_, Vec<_>>::new();
        for member in &expired {
            by_org.entry(member.organization_id).or_default().push(member.id);
        }
        let mut removed = 0;
        let changes: Vec<_> =
            by_org.iter().flat_map(|(&org, ids)| ids.chunks(PER_CHANGE).map(move |ids| (org, ids))).collect();
        for (org, ids) in changes {
            match self.tenants.change_unless_purged(org, system, |change| expire_all(change, ids).boxed()).await {
                Ok(count) => removed += count,
                // A deleted organization's memberships are the purge's to remove.
                Err(Error::NotFound(_)) => {}
                Err(error) => tracing::warn!(%org, cause = error.detail(), "cannot remove expired members"),
            }
        }
        Ok(removed > 0 && expired.len() == SWEEP as usize)
    }
}

pub(crate) fn check_future(end: Option<Timestamp>, now: Timestamp) -> Result<()> {
    if end.is_some_and(|end| end <= now) {
        return Err(Error::bad_input(
            "expiresAt",
            "expiresAt is in the past. Give a later time, or remove the member.",
        ));
    }
    Ok(())
}

pub(crate) fn assign_expiry(change: &mut Change<'_>, member: &mut MemberEdit, end: Option<Timestamp>) -> Result<()> {
    check_future(end, change.now)?;
    if end.is_some() && member.role.manages() {
        let message = format!("An {} cannot have an expiry. Make them a MEMBER or VIEWER first.", member.role);
        return Err(Error::conflict(Reason::RoleNotEligible, message));
    }
    if std::mem::replace(&mut member.expires_at, end) == end {
        return Ok(());
    }
    let metadata = json!({ "expiresAt": end.map(|end| end.to_string()) });
    change.record(AuditEventType::MembershipExpiryChanged, Some(&member.user_id), metadata)
}

async fn expire_all(change: &mut Change<'_>, ids: &[MembershipId]) -> Result<usize> {
    let mut members = change.scope().by_ids::<Membership>(ids).await?;
    members.retain(|member| !member.is_live(change.now));
    for member in &members {
        expire(change, member)?;
    }
    Ok(members.len())
}
