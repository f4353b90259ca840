//! A change is a value: [`Orgs::change`] checks the permission, runs an operation, and commits what it staged together
//! with its audit events and everything that they must send.
//!
//! The organization's document is read first, and the head of its audit log serves as the version of all its data,
//! since every change moves it. The transaction writes that document on condition that the version still stands. So it
//! commits only if the permission check, and everything else that the operation read, is still true at that instant.
//! Otherwise nothing is written, and `transact` runs the operation again.

use std::sync::Arc;

use bson::{Document, doc};
use futures_util::future::BoxFuture;
use serde::Serialize;

use crate::{
    Caller, Error, MaletId, OrgId, Orgs, Permission, Reason, Result, Timestamp, UserId,
    access::{Grants, Need, Scope},
    audit::{AuditEvent, AuditEventType},
    organization::{Organization, OrganizationStatus},
    store::{Stored, Writes},
    transact::Turn,
};

/// On whose authority a change is made.
#[derive(Clone, Copy)]
pub(crate) enum By<'a> {
    Member(&'a Caller, Need),

    /// A member who leaves, which even a suspended organization allows.
    Leaver(&'a Caller),
    /// Someone who shows a token, which the operation must check.
    TokenHolder(&'a UserId),
    Staff(&'a Caller),
    System,
}

impl<'a> By<'a> {
    pub(crate) fn holder(caller: &'a Caller, permission: Permission) -> Self {
        Self::Member(caller, Need::Permission(permission))
    }

    fn actor(self) -> Result<UserId> {
        Ok(match self {
            Self::Member(caller, _) | Self::Leaver(caller) | Self::Staff(caller) => caller.signed_in()?.clone(),
            Self::TokenHolder(user) => user.clone(),
            Self::System => UserId::system(),
        })
    }
}

pub(crate) struct Change<'a> {
    pub(crate) orgs: &'a Orgs,
    /// Edit it freely: what differs at the end is saved.
    pub(crate) org: Organization,
    pub(crate) actor: UserId,
    /// The actor's own grants, when they act as a member.
    pub(crate) grants: Option<Grants>,
    pub(crate) now: Timestamp,
    pub(crate) writes: Writes,
    /// `None` while the organization is being founded.
    stored: Option<Arc<Organization>>,
    events: Vec<(AuditEvent, Option<MaletId>)>,
    deleting: bool,
}

impl Orgs {
    pub(crate) async fn change<'a, T: Send>(
        &'a self,
        org: OrgId,
        by: By<'a>,
        operation: impl for<'c> Fn(&'c mut Change<'a>) -> BoxFuture<'c, Result<T>> + Send + Sync,
    ) -> Result<T> {
        let operation = &operation;
        self.transact(Some(Turn::Org(org, by.actor()?)), || async move {
            let mut change = self.begin(org, by).await?;
            let version = change.org.audit_hash.clone();

            match operation(&mut change).await {
                Ok(output) if !change.writes.is_empty() || !change.events.is_empty() => {
                    Ok(Some((output, change.finish().await?)))
                }
                Err(error) if !error.is_refusal() => Err(error),
                // With nothing to commit, no transaction will vouch that what was read belongs together.
                unchanged => match self.reads.organization.one(org).await? {
                    Some(now) if now.audit_hash == version => Ok(Some((unchanged?, Writes::default()))),
                    _ => Ok(None),
                },
            }
        })
        .await
    }

    /// Reads the organization, and only then what decides the actor's authority.
    pub(crate) async fn begin<'a>(&'a self, org: OrgId, by: By<'_>) -> Result<Change<'a>> {
        let actor = by.actor()?;
        if matches!(by, By::Staff(caller) if !caller.is_staff()) {
            return Err(Error::forbidden(Reason::StaffRequired));
        }
        let need = match by {
            By::Member(_, need) => Some(need),
            By::Leaver(_) => Some(Need::Membership),
            _ => None,
        };
        let Some(stored) = self.reads.organization.one(org).await? else {
            let missing = if matches!(by, By::TokenHolder(_)) { "invitation" } else { "organization" };
            return Err(need.map_or(Error::NotFound(missing), Need::refusal));
        };
        let grants = match need {
            Some(need) => Some(need.check(self.grants_across(org, &actor).await?)?),
            None => None,
        };
        if stored.status == OrganizationStatus::Suspended && matches!(by, By::Member(..) | By::TokenHolder(_)) {
            return Err(Error::forbidden(Reason::OrgSuspended));
        }
        Ok(Change {
            grants,
            stored: Some(stored.clone()),
            ..Change::founding(self, Organization::clone(&stored), actor)
        })
    }
}

impl<'a> Change<'a> {
    pub(crate) fn founding(orgs: &'a Orgs, org: Organization, actor: UserId) -> Self {
        let (writes, events) = Default::default();
        Self { orgs, org, actor, grants: None, now: orgs.now(), writes, stored: None, events, deleting: false }
    }

    /// Reads the organization's data as it was before this change.
    pub(crate) fn scope(&self) -> Scope<'a> {
        Scope::of_change(self)
    }

    /// Refuses unless the actor also meets this need.
    pub(crate) fn require(&self, need: Need) -> Result<()> {
        if self.grants.as_ref().is_some_and(|grants| need.is_met_by(grants)) { Ok(()) } else { Err(need.refusal()) }
    }

    /// A filter for one of this organization's documents.
    pub(crate) fn own(&self, id: impl Into<bson::Bson>) -> Document {
        doc! { "_id": id.into(), "organizationId": self.org.id }
    }

    /// Stages what differs between two states of a document, and says whether anything does.
    pub(crate) fn save<T: Stored>(&mut self, id: impl Into<bson::Bson>, before: &T, after: &T) -> Result<bool> {
        self.writes.save(self.own(id), before, after)
    }

    pub(crate) fn record(
        &mut self,
        kind: AuditEventType,
        target: Option<&UserId>,
        metadata: impl Serialize,
    ) -> Result<()> {
        self.append(kind, target, None, &metadata)
    }

    /// Records an event that subscriptions to that one Malet get too.
    pub(crate) fn record_for_malet(
        &mut self,
        kind: AuditEventType,
        malet: &MaletId,
        metadata: impl Serialize,
    ) -> Result<()> {
        self.append(kind, None, Some(malet), &metadata)
    }

    fn append(
        &mut self,
        kind: AuditEventType,
        target: Option<&UserId>,
        malet: Option<&MaletId>,
        metadata: &impl Serialize,
    ) -> Result<()> {
        let id = self.orgs.new_id();
        let event = AuditEvent::append(&mut self.org, id, kind, &self.actor, target, metadata, self.now)?;
        self.events.push((event, malet.cloned()));
        Ok(())
    }

    /// The organization's document goes with this change, and no webhook tells of it.
    pub(crate) fn delete_organization(&mut self) {
        self.deleting = true;
    }

    /// The organization as it will be.
    pub(crate) fn organization(&self) -> Arc<Organization> {
        Arc::new(self.org.clone())
    }

    pub(crate) async fn finish(mut self) -> Result<Writes> {
        if self.events.is_empty() {
            return Err(Error::internal("a change recorded no audit event"));
        }
        if !self.deleting {
            self.orgs.fan_out_audit(&self.org, &self.events, &mut self.writes).await?;
        }
        for (event, _) in &self.events {
            self.writes.insert(event)?;
        }
        match &self.stored {
            None => self.writes.insert(&self.org)?,
            Some(stored) => {
                // A rollback frees a sequence for another event, so the hash is matched too.
                let (sequence, hash) = (stored.audit_sequence, &stored.audit_hash);
                let unchanged = doc! { "_id": stored.id, "auditSequence": sequence, "auditHash": hash };
                if self.deleting {
                    self.writes.delete_one::<Organization>(unchanged)?;
                } else {
                    self.writes.save(unchanged, &**stored, &self.org)?;
                }
            }
        }
        Ok(self.writes)
    }
}
