//! Queries that find a person's data across all organizations. A function with an `after` argument returns the next
//! results after that id.

use bson::{RawDocumentBuf, doc};
use orgs_model::{
    AuditEventId, DirectoryUserId, InvitationId, OrgId, OrgRole, Result, UserId,
    audit::{AuditEvent, AuditEventType},
    directory::DirectoryUser,
    document::{CursorKey, ORG, Stored},
    erasure::Clue,
    invitation::Invitation,
    membership::{Departure, Membership},
};
use orgs_tenant::{Query, System};

/// The organizations in which the user has one of these roles, even if they are suspended or their time has run out.
pub(super) async fn organizations_of(
    system: &System,
    user: &UserId,
    roles: &[OrgRole],
    after: OrgId,
    limit: u32,
) -> Result<Vec<OrgId>> {
    let next = Query::from(doc! { "userId": user, ORG: after.later(), "role": { "$in": roles } });
    organization_ids::<Membership>(system, next.using("by_user_and_org").limit(limit)).await
}

pub(super) async fn organization_left_by(system: &System, user: &UserId, after: OrgId) -> Result<Option<OrgId>> {
    let next = Query::from(doc! { "userId": user, ORG: after.later() }).using("by_user");
    Ok(organization_ids::<Departure>(system, next.limit(1)).await?.pop())
}

/// Finds the next event in which the user declined an invitation.
pub(super) async fn decline_by(system: &System, user: &UserId, after: AuditEventId) -> Result<Option<AuditEvent>> {
    let next = doc! { "actorId": user, "eventType": AuditEventType::InvitationDeclined, "_id": { "$gt": after } };
    Ok(system.everywhere().find(Query::from(next).using("by_decliner").sort(doc! { "_id": 1 }).limit(1)).await?.pop())
}

/// One of the sets of events that are indexed by the people in them.
#[derive(Clone, Copy)]
pub(super) enum Among {
    PersonalTypes,
    Imported,
    FromServices,
}

impl Among {
    /// Returns the sets of events that can contain this clue.
    pub(super) fn all_for(clue: &Clue) -> &'static [Self] {
        if clue.is_user() { &[Self::FromServices] } else { &[Self::PersonalTypes, Self::Imported] }
    }
}

/// Finds the events that contain the clue's name or address, or details about its user. Returns the id and organization
/// of each.
pub(super) async fn events_naming(
    system: &System,
    clue: &Clue,
    among: Among,
    after: AuditEventId,
    limit: u32,
) -> Result<Vec<(AuditEventId, OrgId)>> {
    let (mut next, index) = match among {
        Among::PersonalTypes => (AuditEvent::personal(), "by_person"),
        Among::Imported => (AuditEvent::imported_with_person(), "imported_by_person"),
        Among::FromServices => (AuditEvent::from_services(), "details_by_person"),
    };
    next.extend(doc! { "personKeys": &clue.key, "_id": { "$gt": after } });
    let next = Query::from(next).using(index).sort(doc! { "_id": 1 }).only(doc! { ORG: 1 }).limit(limit);
    let found = system.everywhere().find_parts::<AuditEvent, RawDocumentBuf>(next).await?;
    found.iter().map(|one| Ok((one.get_object_id("_id")?.into(), OrgId::of(one)?))).collect()
}

/// Finds the next imported invitation to the clue's address.
pub(super) async fn imported_invitation_to(
    system: &System,
    clue: &Clue,
    after: InvitationId,
) -> Result<Option<Invitation>> {
    let next = Query::from(doc! { "personKey": &clue.key, "_id": { "$gt": after } });
    Ok(system.everywhere().find(next.using("by_person").sort(doc! { "_id": 1 }).limit(1)).await?.pop())
}

/// Finds one record, in any directory, that is bound to the user. The erasure deletes that record and calls this again.
pub(super) async fn directory_record_of(system: &System, user: &UserId) -> Result<Option<DirectoryUser>> {
    Ok(system.everywhere().find(Query::from(doc! { "userId": user }).using("by_user").limit(1)).await?.pop())
}

/// Finds the next directory record that has the clue's address.
pub(super) async fn directory_record_naming(
    system: &System,
    clue: &Clue,
    after: DirectoryUserId,
) -> Result<Option<DirectoryUser>> {
    let next = Query::from(doc! { "personKeys": &clue.key, "_id": { "$gt": after } });
    Ok(system.everywhere().find(next.using("by_person").sort(doc! { "_id": 1 }).limit(1)).await?.pop())
}

async fn organization_ids<T: Stored>(system: &System, query: Query) -> Result<Vec<OrgId>> {
    let found =
        system.everywhere().find_parts::<T, RawDocumentBuf>(query.sort(doc! { ORG: 1 }).only(doc! { ORG: 1 })).await?;
    found.iter().map(|one| OrgId::of(one)).collect()
}
