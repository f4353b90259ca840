//! The effects that a newly created or changed directory record has on members, in the same commit.

use std::sync::Arc;

use orgs_model::{
    Result,
    directory::{Claim, DirectoryLink, DirectoryUser, Hold, Matches},
    membership::Membership,
};
use orgs_tenant::Change;

use super::{
    apply::bind_to,
    binding::{apply_record, replace},
    matching::{counterparts_of, matches_with, other_accounts_of, unclaimed_members},
    other_accounts,
};
use crate::{
    links::BillingPlan,
    membership::{self, Suspender},
};

/// The members who are already linked to a record, as opposed to those who are found by address later.
pub(super) struct Consequences {
    /// The inactive record whose account the saved record takes over.
    predecessor: Option<DirectoryUser>,
    own: Option<Arc<Membership>>,
    /// The other accounts that were suspended by the saved record, or by the same person's inactive records. Empty
    /// unless the saved record is active.
    to_reinstate: Vec<Membership>,
}

impl Consequences {
    pub(super) async fn of(change: &Change<'_>, record: &DirectoryUser) -> Result<Self> {
        let (scope, mut to_reinstate, mut predecessor) = (change.scope(), Vec::new(), None);
        if record.is_active {
            let earlier = counterparts_of(scope, record).await?;
            for holder in earlier.iter().chain([record]) {
                to_reinstate.extend(other_accounts_of(scope, holder).await?);
            }
            to_reinstate.retain(|member| member.linked_in(change.org()).is_some_and(DirectoryLink::is_in_force));
            predecessor = earlier.into_iter().find(|old| old.account().is_some_and(|user| record.may_take_over(user)));
        }
        let own = match predecessor.as_ref().unwrap_or(record).account() {
            Some(user) => scope.live_membership(user).await?,
            None => None,
        };
        Ok(Self { predecessor, own, to_reinstate })
    }

    /// Whether the billing plan is needed, because a member may be reinstated and so take up a seat again.
    pub(super) fn need_plan(&self, change: &Change<'_>, record: &DirectoryUser) -> bool {
        let mut members = self.own.as_deref().into_iter().chain(&self.to_reinstate);
        record.is_active && members.any(|member| member.directory_suspension(change.org()).is_some())
    }

    /// Stages the record's effects on members. This may bind the record, which the caller must save.
    pub(super) async fn stage(
        self,
        change: &mut Change<'_>,
        record: &mut DirectoryUser,
        plan: &BillingPlan,
    ) -> Result<()> {
        if let Some(predecessor) = &self.predecessor {
            replace(change, predecessor)?;
            // Someone who is no member at present finds the record theirs when they come back.
            if let (Some(user), None) = (&predecessor.user_id, &self.own) {
                bind_to(change, record, user)?;
            }
        }
        if let Some(own) = &self.own {
            let mut member = change.edit_member(own);
            if record.is_active {
                membership::reinstate(change, &mut member, Suspender::Directory, plan)?;
            }
            apply_record(change, record, &mut member).await?;
            // Without an event, the member can differ only by a group's change that is still pending, and `catch_up` stores that.
            if !change.has_recorded() {
                member.discard();
            }
        }
        for member in &self.to_reinstate {
            other_accounts::reinstate(change, record, member, plan).await?;
        }
        if record.is_active && record.user_id.is_some() { Ok(()) } else { claim_by_address(change, record).await }
    }
}

/// Matches a record with members by address. An unbound record is bound to the first member at one of its binding
/// addresses, and an inactive record suspends the remaining members.
async fn claim_by_address(change: &mut Change<'_>, record: &mut DirectoryUser) -> Result<()> {
    for member in unclaimed_members(change.scope(), record, change.now).await? {
        let matches = matches_with(change.scope(), record, member.address_for_directory()).await?;
        match matches.as_ref().and_then(Matches::claim) {
            Some(Claim::Binds(waiting)) if waiting.id == record.id => {
                let mut member = change.edit_member(&member);
                apply_record(change, record, &mut member).await?;
            }
            Some(Claim::Suspends(inactive)) => {
                let (mut member, link) =
                    (change.edit_member(&member), DirectoryLink::to_other_account_of(inactive, Hold::Suspends));
                other_accounts::suspend(change, &mut member, link).await?;
            }
            // Another record waits for them, and binds them when the change is through.
            Some(Claim::Binds(_)) | None => {}
        }
    }
    Ok(())
}
