use futures_util::future::try_join_all;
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
/// How many memberships one commit ends.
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

        let mut after = OrgId::LOWEST;
        loop {
            // Every ownership ends before the answer. Other memberships fill the last commit, and the run ends the rest.
            let mut orgs = system.organizations_of(&user, &[OrgRole::Owner], after, AT_ONCE).await?;
            let next = orgs.last().copied().filter(|_| orgs.len() == AT_ONCE as usize);
            if next.is_none() {
                orgs.extend(system.organizations_of(&user, OrgRole::ALL, OrgId::LOWEST, AT_ONCE).await?);
                orgs.sort();
                orgs.dedup();
            }
            match (self.end_memberships(system, &user, &orgs, Some(&clues)).await?, next) {
                (ErasureAnswer::Accepted, Some(next)) => after = next,
                (answer, _) => return Ok(answer),
            }
        }
    }

    #[boxed]
    pub async fn erasure_status(&self, system: &System, user: &str) -> Result<ErasureStatus> {
        Ok(system.erasure(&UserId::vouched("id", user)?).await?.map_or(ErasureStatus::None, |erasure| erasure.status))
    }

    /// In one commit, which with `clues` requests the erasure too. Each organization's version is part of it, so no race
    /// can take away the owner that was counted on.
    pub(super) async fn end_memberships(
        &self,
        system: &System,
        user: &UserId,
        orgs: &[OrgId],
        clues: Option<&[Clue]>,
    ) -> Result<ErasureAnswer> {
        let plan = || async {
            let (mut commit, mut owned) = (Commit::default(), Vec::new());
            for &org in orgs {
                let mut change = match self.tenants.begin(org, By::System(system)).await {
                    Err(Error::NotFound(_)) => continue,
                    change => change?,
                };
                let Some(member) = change.scope().stored_membership(user).await? else { continue };
                if membership::is_last_owner(change.scope(), &member).await? {
                    owned.push(org);
                } else {
                    removal::end(&mut change, &member, Ending::Erasure).await?;
                    commit.add(change).await?;
                }
            }
            if !owned.is_empty() {
                return Ok(Some((ErasureAnswer::LastOwnerOf(owned), Commit::default())));
            }
            clues.map_or(Ok(()), |clues| commit.request_erasure(system, user, clues))?;
            Ok(Some((ErasureAnswer::Accepted, commit)))
        };
        self.tenants.transact(orgs.first().map(|&org| QueueKey::Org(org, UserId::system())), plan).await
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
