//! Looks up what the company's directory says about someone who asks to join.

use std::slice;

use orgs_model::{
    Actor, Caller, Error, Reason, Result,
    directory::{Claim, Directory, DirectoryUser, Mapping, Matches, Suspension},
    membership::Membership,
};
use orgs_tenant::{Change, MemberEdit};

use super::{
    apply::Applier,
    binding::{apply_record, follow, replace},
    matching::{matches_of, record_bound_to},
};
use crate::{
    links::BillingPlan,
    membership::{self, Suspender},
};

/// The directory records that apply to a caller, found by their account and by their verified address.
#[derive(Default)]
pub(in crate::cascade) struct Applicant {
    own: Option<DirectoryUser>,
    matches: Option<Matches>,
    /// The active record that takes over the caller's account when they join, because the directory has dismissed them
    /// and then provisioned them again. A matching address alone does not prove that this is the same person, since the
    /// address may have been reassigned. Joining with that address does prove it.
    successor: Option<DirectoryUser>,
    /// Whether the caller is a member who is suspended by the directory, and not also by a manager.
    is_suspended: bool,
    /// Whether the directory is out of date after a restore. If so, its records can keep people out but cannot let
    /// anyone in.
    is_out_of_date: bool,
}

impl Applicant {
    /// Loads the records that apply to the caller. `member` is the caller's stored membership, if any.
    pub(in crate::cascade) async fn of(
        change: &Change<'_>,
        caller: &Caller,
        member: Option<&Membership>,
    ) -> Result<Self> {
        let (Some(directory), user) = (change.org().directory_id, caller.signed_in()?) else {
            return Ok(Self::default());
        };
        let (own, matches) = tokio::try_join!(
            record_bound_to(change.scope(), directory, user),
            matches_of(change.scope(), directory, caller.email.as_ref())
        )?;
        let is_out_of_date = (own.is_some() || matches.is_some())
            && change.scope().get::<Directory>(directory, "directory").await?.is_out_of_date;
        let suspension = member
            .filter(|member| member.is_live(change.now))
            .and_then(|member| member.directory_suspension(change.org()));
        let is_suspended = suspension == Some(Suspension::ByDirectory);
        let is_dismissed = own.as_ref().map_or(is_suspended, |own| !own.is_active && !own.is_released);
        // Any other address, such as a shared mailbox's, may be another person's.
        let mut known = own
            .iter()
            .flat_map(DirectoryUser::addresses)
            .chain(member.and_then(Membership::address_for_directory).cloned());
        let is_sent_again = is_dismissed && known.any(|address| Some(&address) == caller.email.as_ref());
        let successor = matches.as_ref().and_then(|all| all.successor_for(user));
        let successor = successor.filter(|record| is_sent_again || (own.is_none() && record.is_replaced)).cloned();
        Ok(Self { own, matches, successor: successor.filter(|_| !is_out_of_date), is_suspended, is_out_of_date })
    }

    /// Whether the applicant is a suspended member who would be reinstated by joining again.
    pub(in crate::cascade) fn may_return(&self) -> bool {
        self.is_suspended && self.successor.is_some()
    }

    /// Fails if the directory bars the applicant from joining. The record bound to their account decides, unless it is
    /// active and released. Without such a record, the records that have their address decide.
    pub(in crate::cascade) fn check_not_barred(&self) -> Result<()> {
        let is_barred = match &self.own {
            Some(own) if !own.is_active || !own.is_released => !own.is_active,
            _ => self.matches.as_ref().is_some_and(|matches| matches.barring().is_some()),
        };
        if is_barred && self.successor.is_none() { Err(Error::forbidden(Reason::DirectoryManaged)) } else { Ok(()) }
    }

    /// Returns the roles and teams that the directory would give the applicant, or `None` if it has no active record
    /// for them.
    pub(in crate::cascade) async fn mapping(&self, change: &Change<'_>) -> Result<Option<Mapping>> {
        let record = match (&self.successor, &self.own, self.matches.as_ref().and_then(Matches::claim)) {
            (Some(successor), ..) => Some(successor),
            (_, Some(own), _) => Some(own).filter(|own| !own.is_released),
            (_, _, Some(Claim::Binds(waiting))) => Some(waiting),
            _ => None,
        };
        let Some(record) = record.filter(|record| record.is_active && !self.is_out_of_date) else { return Ok(None) };
        Ok(Some(Applier::new(change.scope(), slice::from_ref(record)).await?.mapping_of(record)))
    }

    /// Applies the directory's record to the applicant's membership as they join.
    pub(in crate::cascade) async fn follow(
        &self,
        change: &mut Change<'_>,
        member: &mut MemberEdit,
        plan: &BillingPlan,
    ) -> Result<()> {
        let Some(successor) = &self.successor else { return follow(change, member).await };
        self.own.iter().try_for_each(|own| replace(change, own))?;
        let actor = change.record_as(Actor::Directory);
        membership::reinstate(change, member, Suspender::Directory, plan)?;
        change.record_as(actor);
        let mut bound = successor.clone();
        apply_record(change, &mut bound, member).await?;
        change.save(successor.id, successor, &bound).map(drop)
    }
}
