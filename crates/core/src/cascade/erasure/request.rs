use futures_util::future::{join_all, try_join_all};
use orgs_model::{
    Email, Error, OrgId, OrgRole, Result, UserId,
    erasure::{Clue, ErasureStatus},
    person::Profile,
};
use orgs_tenant::{By, Commit, QueueKey, Scope, System, boxed};

use super::PAGE;
use crate::{
    Orgs,
    cascade::removal,
    membership::{self, Ending},
};

const MAX_ADDRESSES: usize = 100;
/// How many ownerships one commit ends, and how many other memberships end before the answer.
const AT_ONCE: u32 = 50;

#[derive(Debug)]
pub enum ErasureAnswer {
    Accepted,
    /// These organizations would be left without an owner who can act.
    LastOwnerOf(Vec<OrgId>),
}

impl Orgs {
    /// `emails` are addresses of theirs beside those that are known here.
    #[boxed]
    pub async fn erase_user(&self, system: &System, user: &str, emails: &[String]) -> Result<ErasureAnswer> {
        let (user, mut clues) = (UserId::vouched("id", user)?, given_clues(emails)?);
        let owned = owned_alone(system, &user).await?;
        if !owned.is_empty() {
            return Ok(ErasureAnswer::LastOwnerOf(owned));
        }
        // Now, since an organization that is deleted meanwhile takes its profiles with it.
        clues.extend(system.profiles_of(&user, "", PAGE).await?.iter().flat_map(Profile::clues));

        let mut after = Some(OrgId::LOWEST);
        while let Some(from) = after {
            match self.end_ownerships(system, &user, from, &clues).await? {
                (ErasureAnswer::Accepted, next) => after = next,
                (refusal, _) => return Ok(refusal),
            }
        }
        // Each in a commit of its own, since anyone can add them to an organization that never stands still. The run ends
        // the rest, and any that fail here.
        let others = system.organizations_of(&user, OrgRole::ALL, OrgId::LOWEST, AT_ONCE).await?;
        let ends: Vec<_> = others.iter().map(|&org| self.end_membership(system, &user, org)).collect();
        join_all(ends).await;
        Ok(ErasureAnswer::Accepted)
    }

    #[boxed]
    pub async fn erasure_status(&self, system: &System, user: &str) -> Result<ErasureStatus> {
        Ok(system.erasure(&UserId::vouched("id", user)?).await?.map_or(ErasureStatus::None, |erasure| erasure.status))
    }

    /// Ends the next few and requests the erasure, in one commit. Each organization's version is part of that, so no race
    /// can take away the owner that was counted on. Also says after which to go on, if there may be more.
    async fn end_ownerships(
        &self,
        system: &System,
        user: &UserId,
        after: OrgId,
        clues: &[Clue],
    ) -> Result<(ErasureAnswer, Option<OrgId>)> {
        let next_few = || system.organizations_of(user, &[OrgRole::Owner], after, AT_ONCE);
        let plan = || async {
            let (mut commit, mut owned) = (Commit::default(), Vec::new());
            self.tenants.guard_ownerships(user, &mut commit).await?;
            let orgs = next_few().await?;
            for &org in &orgs {
                owned.extend((!self.stage_ending(system, user, org, &mut commit).await?).then_some(org));
            }
            if !owned.is_empty() {
                return Ok(Some(((ErasureAnswer::LastOwnerOf(owned), None), Commit::default())));
            }
            commit.request_erasure(system, user, clues)?;
            Ok(Some(((ErasureAnswer::Accepted, orgs.get(AT_ONCE as usize - 1).copied()), commit)))
        };
        self.tenants
            .transact(next_few().await?.first().map(|&org| QueueKey::Org(org, orgs_model::Actor::System)), plan)
            .await
    }

    /// Says whether it could, which it cannot for the last owner.
    pub(super) async fn end_membership(&self, system: &System, user: &UserId, org: OrgId) -> Result<bool> {
        let plan = || async {
            let mut commit = Commit::default();
            Ok(Some((self.stage_ending(system, user, org, &mut commit).await?, commit)))
        };
        self.tenants.transact(Some(QueueKey::Org(org, orgs_model::Actor::System)), plan).await
    }

    async fn stage_ending(&self, system: &System, user: &UserId, org: OrgId, commit: &mut Commit) -> Result<bool> {
        let mut change = match self.tenants.begin(org, By::System(system)).await {
            Err(Error::NotFound(_)) => return Ok(true),
            change => change?,
        };
        let Some(member) = change.scope().stored_membership(user).await? else { return Ok(true) };
        if membership::is_last_owner(change.scope(), &member).await? {
            return Ok(false);
        }
        removal::end(&mut change, &member, Ending::Erasure).await?;
        commit.add(change).await.map(|()| true)
    }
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

/// The organizations in which no other owner can act.
async fn owned_alone(system: &System, user: &UserId) -> Result<Vec<OrgId>> {
    let (mut alone, mut after) = (Vec::new(), OrgId::LOWEST);
    loop {
        let owned = system.organizations_of(user, &[OrgRole::Owner], after, PAGE).await?;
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
