use futures_util::{
    FutureExt,
    future::{join_all, try_join_all},
};
use orgs_model::{
    Actor, Email, Error, OrgId, OrgRole, Result, UserId,
    erasure::{Clue, Erasure, ErasureStatus},
    person::Profile,
};
use orgs_tenant::{Draft, Intent, Scope, System, boxed};

use super::{PAGE, record, traces};
use crate::{
    Orgs,
    cascade::removal,
    membership::{self, Ending},
    person,
};

const MAX_ADDRESSES: usize = 100;
/// How many ownerships one commit ends, and how many other memberships are ended before the request is answered.
const AT_ONCE: u32 = 50;
/// The most busy organizations that one commit includes. A commit needs its turn in all of its organizations at once,
/// which it might never get if very many of them were busy.
const BUSY_AT_ONCE: usize = 4;

#[derive(Debug)]
pub enum ErasureAnswer {
    Accepted,
    /// The erasure is refused, because these organizations would be left without an owner who can act.
    LastOwnerOf(Vec<OrgId>),
}

impl Orgs {
    /// Requests a user's erasure. `emails` lists addresses of the user in addition to those that this service knows.
    #[boxed]
    pub async fn erase_user(&self, system: &System, user: &str, emails: &[String]) -> Result<ErasureAnswer> {
        let (user, mut clues) = (UserId::vouched("id", user)?, given_clues(emails)?);
        let owned = owned_alone(system, &user).await?;
        if !owned.is_empty() {
            return Ok(ErasureAnswer::LastOwnerOf(owned));
        }
        // Now, since an organization that is deleted meanwhile takes its profiles with it.
        clues.extend(person::profiles_of(system, &user, "", PAGE).await?.iter().flat_map(Profile::clues));

        let mut after = Some(OrgId::LOWEST);
        while let Some(from) = after {
            match self.end_ownerships(system, &user, from, &clues).await? {
                (ErasureAnswer::Accepted, next) => after = next,
                (refusal, _) => return Ok(refusal),
            }
        }
        // Each in a commit of its own, since anyone can add them to an organization that never stands still. The run ends
        // the rest, and any that fail here.
        let others = traces::organizations_of(system, &user, OrgRole::ALL, OrgId::LOWEST, AT_ONCE).await?;
        let ends: Vec<_> = others.iter().map(|&org| self.end_membership(system, &user, org)).collect();
        join_all(ends).await;
        Ok(ErasureAnswer::Accepted)
    }

    #[boxed]
    pub async fn erasure_status(&self, _: &System, user: &str) -> Result<ErasureStatus> {
        let stored = self.tenants.unscoped::<Erasure>(UserId::vouched("id", user)?.as_str()).await?;
        Ok(stored.map_or(ErasureStatus::None, |erasure| erasure.status))
    }

    /// Ends the user's next few ownerships and stores the erasure request, in one commit. The commit checks each
    /// organization's version, so no concurrent change can remove the remaining owner that it relied on. If there may
    /// be more ownerships, the result includes the organization id to continue after.
    async fn end_ownerships(
        &self,
        system: &System,
        user: &UserId,
        after: OrgId,
        clues: &[Clue],
    ) -> Result<(ErasureAnswer, Option<OrgId>)> {
        let next_few = |limit| traces::organizations_of(system, user, &[OrgRole::Owner], after, limit);
        let mut expected = next_few(AT_ONCE).await?;
        let too_busy = (0..).zip(&expected).filter(|&(_, &org)| self.tenants.is_busy(org)).nth(BUSY_AT_ONCE);
        let limit = too_busy.map_or(AT_ONCE, |(position, _)| position);
        expected.truncate(limit as usize);
        self.tenants
            .write(Intent::new(Actor::System, expected), |draft| {
                async move {
                    draft.guard_ownerships(user).await?;
                    let (orgs, mut owned) = (next_few(limit).await?, Vec::new());
                    for &org in &orgs {
                        owned.extend((!stage_ending(draft, system, user, org).await?).then_some(org));
                    }
                    if !owned.is_empty() {
                        draft.discard();
                        return Ok((ErasureAnswer::LastOwnerOf(owned), None));
                    }
                    record::request(draft, user, clues, self.now())?;
                    Ok((ErasureAnswer::Accepted, orgs.get(limit as usize - 1).copied()))
                }
                .boxed()
            })
            .await
    }

    /// Ends the user's membership of one organization. Returns false, and changes nothing, if the user is its last
    /// owner.
    pub(super) async fn end_membership(&self, system: &System, user: &UserId, org: OrgId) -> Result<bool> {
        self.tenants
            .write(Intent::new(Actor::System, [org]), |draft| stage_ending(draft, system, user, org).boxed())
            .await
    }
}

async fn stage_ending<'a>(draft: &mut Draft<'a>, system: &'a System, user: &UserId, org: OrgId) -> Result<bool> {
    let mut change = match draft.begin_unless_purged(org, system).await {
        Err(Error::NotFound(_)) => return Ok(true),
        change => change?,
    };
    let Some(member) = change.scope().stored_membership(user).await? else { return Ok(true) };
    // A deleted organization blocks nothing. Without an owner it cannot be restored.
    if !change.is_deleted() && membership::is_last_owner(change.scope(), &member).await? {
        return Ok(false);
    }
    removal::end(&mut change, &member, Ending::Erasure).await?;
    draft.add(change).await.map(|()| true)
}

fn given_clues(emails: &[String]) -> Result<Vec<Clue>> {
    if emails.len() > MAX_ADDRESSES {
        return Err(Error::limit(MAX_ADDRESSES, format!("Give at most {MAX_ADDRESSES} addresses at a time.")));
    }
    let read = |text: &String| {
        Email::parse("emails", text)
            .or_else(|error| Some(Email::vouched(text)).filter(Email::is_well_formed).ok_or(error))
    };
    emails.iter().map(|text| Ok(Clue::address(read(text)?.as_str()))).collect()
}

/// Finds the organizations that the user owns and in which no other owner can act.
async fn owned_alone(system: &System, user: &UserId) -> Result<Vec<OrgId>> {
    let (mut alone, mut after) = (Vec::new(), OrgId::LOWEST);
    loop {
        let owned = traces::organizations_of(system, user, &[OrgRole::Owner], after, PAGE).await?;
        let Some(&last) = owned.last() else { return Ok(alone) };
        let checks: Vec<_> = owned.iter().map(|&org| is_alone(system.scope(org), user)).collect();
        alone.extend(
            try_join_all(checks).await?.into_iter().zip(owned).filter_map(|(is_alone, org)| is_alone.then_some(org)),
        );
        after = last;
    }
}

async fn is_alone(scope: Scope, user: &UserId) -> Result<bool> {
    match tokio::try_join!(scope.organization(), scope.stored_membership(user))? {
        (Some(_), Some(member)) => membership::is_last_owner(&scope, &member).await,
        _ => Ok(false),
    }
}
