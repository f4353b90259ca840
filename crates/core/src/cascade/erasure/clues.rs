//! Gathers an erasure's clues: the names and addresses that belong to the person.

use bson::doc;
use orgs_model::{
    AuditEventId, OrgId, Result, UserId,
    audit::{AuditEvent, AuditEventType, invited_address},
    erasure::{Clue, Erasure},
    invitation::{Invitation, InvitationStatus},
    person::Profile,
};
use orgs_tenant::{Query, Scope, System};

use super::{PAGE, record, traces};
use crate::person;

/// Adds the names and addresses that the person has shared with any organization to the erasure's clues.
pub(super) async fn from_profiles(system: &System, erasure: &mut Erasure) -> Result<()> {
    let mut after = String::new();
    loop {
        let profiles = person::profiles_of(system, &erasure.user_id, &after, PAGE).await?;
        let Some(last) = profiles.last() else { return Ok(()) };
        after = last.id.clone();
        record::learn(system, erasure, profiles.iter().flat_map(Profile::clues).collect()).await?;
    }
}

/// Adds the addresses of the invitations that the person has accepted or declined to the erasure's clues.
pub(super) async fn from_invitations(system: &System, erasure: &mut Erasure) -> Result<()> {
    let (user, mut after) = (erasure.user_id.clone(), OrgId::LOWEST);
    while let Some(org) = traces::organization_left_by(system, &user, after).await? {
        record::learn(system, erasure, accepted(&system.scope(org), &user).await?).await?;
        after = org;
    }
    let mut after = AuditEventId::LOWEST;
    while let Some(event) = traces::decline_by(system, &user, after).await? {
        let clue =
            invited_address(&event.metadata).map(|address| Clue::address(&address).within(event.organization_id));
        record::learn(system, erasure, clue.into_iter().collect()).await?;
        after = event.id;
    }
    Ok(())
}

async fn accepted(scope: &Scope, user: &UserId) -> Result<Vec<Clue>> {
    let joined = doc! { "targetUserId": user, "actorId": user, "eventType": AuditEventType::MemberJoined };
    let mut clues = Vec::new();
    for event in scope
        .find_damaged_too::<AuditEvent>(Query::from(joined).using("grants_by_target").limit(PAGE))
        .await?
        .into_iter()
        .flatten()
    {
        // Format 1 does not record who accepted, so its invitation counts only if no other was accepted at that instant.
        let theirs = [doc! { "acceptedBy": user }, doc! { "acceptedBy": null, "acceptedAt": event.created_at }];
        let theirs = Query::from(doc! { "status": InvitationStatus::Accepted, "$or": &theirs[..] });
        let found = scope.find::<Invitation>(theirs.using("by_status").limit(PAGE)).await?;
        let is_clear = found.iter().filter(|one| one.accepted_by.is_none()).count() == 1;
        let addresses =
            found.iter().filter(|one| one.accepted_by.is_some() || is_clear).filter_map(|one| one.email.as_ref());
        clues.extend(addresses.map(|email| Clue::address(email.as_str()).within(scope.org())));
    }
    Ok(clues)
}

/// Whether the user is the actor or target of any event in the organization's log. A name is erased only from such
/// logs, because anyone can choose any name and many people share one.
pub(super) async fn has_taken_part(scope: &Scope, user: &UserId) -> Result<bool> {
    let as_one_of = |field: &str, index| Query::from(doc! { field: user }).using(index).limit(1);
    let (acted, was_acted_on) = tokio::try_join!(
        scope.find_damaged_too::<AuditEvent>(as_one_of("actorId", "by_actor")),
        scope.find_damaged_too::<AuditEvent>(as_one_of("targetUserId", "by_target")),
    )?;
    Ok(!acted.is_empty() || !was_acted_on.is_empty())
}
