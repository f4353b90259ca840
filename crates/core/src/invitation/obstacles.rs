//! The reasons why an address cannot be invited.

use std::collections::HashSet;

use bson::{Bson, doc};
use futures_util::{FutureExt, future::try_join_all};
use orgs_model::{
    Email, Error, Reason, Result, UserId,
    invitation::{Invitation, InvitationKind},
    membership::Membership,
};
use orgs_tenant::{Answer, Change, Draft, Query, Recalled};
use serde::{Deserialize, Serialize};

use super::pending;

const MAX_PENDING: usize = 1000;

/// An address, and its account if the nodes service knows of one.
#[derive(Clone)]
pub(super) struct Invitee {
    pub(super) email: Email,
    pub(super) account: Option<UserId>,
}

/// The data needed to decide whether each address of a request can be invited.
pub(super) struct Obstacles {
    /// The number of pending invitations. It may be an overestimate, but only when that causes no address to be
    /// refused.
    pending: usize,
    /// The requested addresses that already have a pending invitation.
    invited: HashSet<Email>,
    members: HashSet<UserId>,
    members_addresses: HashSet<Email>,
}

/// The reason why an address was not invited. It is stored in idempotency records, so it must not contain the address.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Obstacle {
    Member,
    Invited,
    TooMany,
}

/// The result of inviting one well-formed address.
pub(super) struct Outcome(pub(super) Result<Invitation, Obstacle>);

impl Obstacle {
    pub(super) fn refusal(self, email: &Email) -> Error {
        match self {
            Self::Member => Error::conflict(
                Reason::AlreadyMember,
                format!("{email} is already a member. Change their role instead."),
            ),
            Self::Invited => Error::conflict(
                Reason::AlreadyInvited,
                format!("{email} already has a pending invitation. Resend or revoke that one."),
            ),
            Self::TooMany => Error::limit(
                MAX_PENDING,
                format!("An organization can have {MAX_PENDING} pending invitations. Revoke some first."),
            ),
        }
    }
}

impl Answer for Outcome {
    fn keep(&self, draft: &Draft<'_>) -> Result<Bson> {
        self.0.as_ref().map_or_else(|obstacle| Ok(bson::serialize_to_bson(obstacle)?), |sent| sent.keep(draft))
    }

    fn recall<'c>(kept: Bson, trial: &'c Change<'_>) -> Recalled<'c, Self> {
        async {
            match kept {
                Bson::String(_) => Ok(Some(Self(Err(bson::deserialize_from_bson(kept)?)))),
                sent => Ok(Invitation::recall(sent, trial).await?.map(|sent| Self(Ok(sent)))),
            }
        }
        .boxed()
    }
}

impl Obstacles {
    /// Disregards the pending invitation to an address, because that invitation is about to be replaced.
    pub(super) fn overlook(&mut self, email: &Email) {
        self.pending -= usize::from(self.invited.remove(email));
    }

    pub(super) fn admit(&mut self, Invitee { email, account }: &Invitee) -> Result<(), Obstacle> {
        if self.members_addresses.contains(email) || account.as_ref().is_some_and(|user| self.members.contains(user)) {
            return Err(Obstacle::Member);
        }
        if self.invited.contains(email) {
            return Err(Obstacle::Invited);
        }
        if self.pending >= MAX_PENDING {
            return Err(Obstacle::TooMany);
        }
        self.pending += 1;
        self.invited.insert(email.clone());
        Ok(())
    }
}

pub(super) async fn obstacles(change: &Change<'_>, invitees: &[Result<Invitee>]) -> Result<Obstacles> {
    #[derive(Deserialize)]
    struct Address {
        email: Email,
    }
    let accounts = invitees.iter().flatten().filter_map(|invitee| invitee.account.as_ref());
    let addresses: Vec<_> = invitees.iter().flatten().map(|invitee| invitee.email.as_str()).collect();
    let mut invited = Invitation::pending(change.now);
    invited.insert("email", doc! { "$in": &addresses });
    // The `$gt` lets the partial index serve.
    let shared = doc! { "email": { "$in": addresses, "$gt": "" }, "expiresAt": { "$not": { "$lte": change.now } } };
    let by_email = |filter| Query::from(filter).using("by_email").only(doc! { "email": 1 });
    let (shared, invited, pending, members) = tokio::try_join!(
        change.scope().find_parts::<Membership, Address>(by_email(shared)),
        change.scope().find_parts::<Invitation, Address>(by_email(invited)),
        count_pending(change, invitees.len()),
        try_join_all(accounts.map(|user| change.scope().live_membership(user)).collect::<Vec<_>>()),
    )?;
    Ok(Obstacles {
        pending: pending.max(invited.len()),
        invited: invited.into_iter().map(|invited| invited.email).collect(),
        members_addresses: shared.into_iter().map(|member| member.email).collect(),
        members: members.into_iter().flatten().map(|member| member.user_id.clone()).collect(),
    })
}

/// Counts the pending invitations, or returns an upper bound. An exact count has to wait for earlier invitations to
/// commit, so it is taken only near the limit.
async fn count_pending(change: &Change<'_>, to_add: usize) -> Result<usize> {
    let (scope, all) = (change.scope(), pending(InvitationKind::Email, change.now));
    let at_most = scope.count_at_most::<Invitation>(all.clone()).await? as usize;
    Ok(if at_most + to_add <= MAX_PENDING { at_most } else { scope.count::<Invitation>(all).await? as usize })
}
