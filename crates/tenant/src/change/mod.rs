//! A change is what one actor does to one organization within a write.
//!
//! Only a passed permission check makes a [`Change`] (see `begin`). An operation uses the change to read, to stage writes
//! and to record audit events. When the change is added to its draft, `finish` stages the rest: the edited members, the
//! events, their webhooks and the organization's new version. A change that writes anything must record an event.

mod begin;
mod finish;
mod identity;
mod member;
mod webhooks;

use std::{collections::HashSet, sync::Arc};

use bson::{Bson, Document, doc, oid::ObjectId};
use orgs_model::{
    Actor, EncryptionKeys, Error, MaletId, Result, Timestamp, UserId,
    access::{Requirement, Rights},
    api_key::ApiKey,
    audit::{AuditEvent, AuditEventType, Effects, ServiceEvent},
    document::Stored,
    membership::Membership,
    organization::{DeletedOrganization, Organization},
    person::Identity,
    platform_event::{PlatformEvent, Service},
    reservation::UniqueName,
};
use parking_lot::Mutex;
use serde::Serialize;

use self::member::FinishedEdits;
pub use self::member::MemberEdit;
use crate::{Scope, System, Tenants, database::failed, write::Staged};

pub struct Change<'a> {
    pub now: Timestamp,
    /// The organization with the edits so far.
    org: Organization,
    pub(crate) staged: Staged,
    edited: FinishedEdits,
    pub(crate) tenants: &'a Tenants,
    scope: Scope,
    actor: Actor,
    /// The actor's own rights, when they act as a member or are an API key.
    rights: Option<Rights>,
    /// The name and address in the actor's request. `None` if the actor is leaving, or acts for the platform.
    identity: Option<Identity>,
    life: Life,
    events: Vec<(AuditEvent, Option<MaletId>)>,
    /// The ids that have been passed to [`Self::first_visit`].
    visited: HashSet<ObjectId>,
    /// The ids that [`Self::new_id`] has given out.
    pub(crate) made: Mutex<Vec<ObjectId>>,
    /// The users whose memberships this change ends.
    leavers: Vec<UserId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Gained,
    Lost,
}

/// The organization's stage of life during this change. Every variant but `Founding` holds the organization as it was read.
enum Life {
    Founding,
    Existing(Arc<Organization>),
    /// This change deletes the organization. The second field is the copy that is kept for a restore, if there is one.
    Ending(Arc<Organization>, Option<Box<DeletedOrganization>>),
    /// The organization has been deleted, and can still be restored.
    Restorable(Arc<DeletedOrganization>),
    /// This change restores the deleted organization.
    Restoring(Arc<DeletedOrganization>),
    /// The organization has been deleted for good. The value is a stand-in that holds the head of its audit log.
    Gone(Arc<Organization>),
}

/// What an operation can read from its change.
impl Change<'_> {
    /// The organization with the edits so far. Only [`Self::record_and_edit`] edits it.
    pub fn org(&self) -> &Organization {
        &self.org
    }

    /// The scope through which to read the organization's data. It shows the data as it was before this change.
    pub fn scope(&self) -> &Scope {
        &self.scope
    }

    pub fn actor(&self) -> &Actor {
        &self.actor
    }

    /// The actor's user id, for an operation that only a person can perform. Any other actor is an internal error.
    pub fn user(&self) -> Result<&UserId> {
        self.actor.user().ok_or_else(|| Error::internal("only a person can make this change"))
    }

    /// The actor's own membership, or `None` unless the actor acts as a member.
    pub fn actor_membership(&self) -> Option<&Membership> {
        self.rights.as_ref()?.membership().map(Arc::as_ref)
    }

    /// The API key that has asked for this change, if one has.
    pub fn api_key(&self) -> Option<&ApiKey> {
        self.rights.as_ref()?.api_key()
    }

    /// Whether the organization is deleted, as it can be for an erasure.
    pub fn is_deleted(&self) -> bool {
        matches!(self.life, Life::Restorable(_) | Life::Gone(_))
    }

    pub(crate) fn is_gone_for_good(&self) -> bool {
        matches!(self.life, Life::Gone(_))
    }

    pub(crate) fn inserts_organization(&self) -> bool {
        matches!(self.life, Life::Founding | Life::Restoring(_))
    }

    pub(crate) fn deletes_organization(&self) -> bool {
        matches!(self.life, Life::Ending(..))
    }

    pub fn has_recorded(&self) -> bool {
        !self.events.is_empty()
    }

    /// A tally of the audit events that this change has recorded so far.
    pub fn effects(&self) -> Effects {
        let mut effects = Effects::default();
        self.events.iter().for_each(|(event, _)| effects.count(event.event_type));
        effects
    }

    /// Refuses unless the actor also meets this further requirement.
    pub fn require(&self, requirement: Requirement) -> Result<()> {
        let is_met = self.rights.as_ref().is_some_and(|rights| requirement.is_met_by(rights));
        is_met.then_some(()).ok_or_else(|| requirement.refusal())
    }

    /// A copy of [`Self::org`] for the answer. Call this after recording every event.
    pub fn organization(&self) -> Arc<Organization> {
        Arc::new(self.org.clone())
    }

    pub fn new_id<Id: From<ObjectId>>(&self) -> Id {
        let id = self.tenants.new_id();
        self.made.lock().push(id);
        id.into()
    }

    /// Whether this service sends mail.
    pub fn sends_mail(&self) -> bool {
        self.tenants.sends_mail()
    }

    pub fn keys(&self) -> &EncryptionKeys {
        self.tenants.keys()
    }
}

/// Staging writes. Each write stays within the organization, and none may depend on another's result.
impl Change<'_> {
    pub fn insert<T: Stored>(&mut self, document: &T) -> Result<()> {
        self.staged.0.insert(T::COLLECTION, self.scope.encode(document)?);
        Ok(())
    }

    /// Stages an update of the fields in which `after` differs from `before`, and returns whether there are any.
    pub fn save<T: Stored>(&mut self, id: impl Into<Bson>, before: &T, after: &T) -> Result<bool> {
        let (before, after) = (self.scope.encode(before)?, self.scope.encode(after)?);
        self.staged.0.save(T::COLLECTION, self.scope.within(doc! { "_id": id.into() }), &before, &after).map_err(failed)
    }

    pub fn update<T: Stored>(&mut self, id: impl Into<Bson>, update: Document) -> Result<()> {
        self.staged.update_one::<T>(self.scope.within(doc! { "_id": id.into() }), update)
    }

    pub fn update_many<T: Stored>(&mut self, filter: Document, update: Document) -> Result<()> {
        self.staged.update_many::<T>(self.scope.within(filter), update)
    }

    /// Sets these fields on the one document that matches `key`, and creates the document if it is missing.
    pub fn upsert<T: Stored>(&mut self, key: Document, fields: &T) -> Result<()> {
        self.staged.upsert::<T>(self.scope.within(key), doc! { "$set": bson::serialize_to_document(fields)? })
    }

    pub fn delete<T: Stored>(&mut self, id: impl Into<Bson>) -> Result<()> {
        self.staged.delete_one::<T>(self.scope.within(doc! { "_id": id.into() }))
    }

    pub fn delete_many<T: Stored>(&mut self, filter: Document) -> Result<()> {
        self.staged.delete_many::<T>(self.scope.within(filter))
    }

    /// Reserves a unique name. Call it with any write that gives the organization this name. The commit is stale if another
    /// organization has the name by then.
    pub async fn reserve(&mut self, name: &UniqueName) -> Result<()> {
        self.tenants.database().reserve(name, self.scope.org(), self.new_id(), &mut self.staged).await
    }

    /// Returns true only the first time that this change is given `id`. Use it when two steps of one change can both reach a
    /// document that should be handled once.
    pub fn first_visit(&mut self, id: impl Into<ObjectId>) -> bool {
        self.visited.insert(id.into())
    }

    /// Makes this change delete the organization, and raise no webhooks. With `kept` the organization can be restored, and
    /// otherwise it is purged. Call this after recording every event.
    pub fn delete_organization(&mut self, kept: Option<DeletedOrganization>) {
        if let Life::Existing(as_read) = &self.life {
            self.life = Life::Ending(as_read.clone(), kept.map(Box::new));
        }
    }
}

/// Recording audit events, and sending events to other services. Each audit event raises its webhooks.
impl Change<'_> {
    pub fn record(&mut self, kind: AuditEventType, target: Option<&UserId>, metadata: impl Serialize) -> Result<()> {
        self.append(kind, target, None, &metadata)
    }

    /// Records an event, and edits the organization's own document as that event says. The two come in one call, so that
    /// no edit can lack its event.
    pub fn record_and_edit(
        &mut self,
        kind: AuditEventType,
        target: Option<&UserId>,
        metadata: impl Serialize,
        edit: impl FnOnce(&mut Organization),
    ) -> Result<()> {
        edit(&mut self.org);
        self.append(kind, target, None, &metadata)
    }

    /// Moves the head of the audit log forward to `event`. It repairs an organization whose document is behind its stored
    /// events.
    pub fn continue_log_after(&mut self, _: &System, event: &AuditEvent) -> Result<()> {
        if event.organization_id != self.org.id || event.sequence <= self.org.audit_head().sequence {
            return Err(Error::internal("a repair would move the head of a log back"));
        }
        event.become_head_of(&mut self.org);
        Ok(())
    }

    /// Records that the organization gains or loses a Malet. Subscriptions to that one Malet get the event too.
    pub fn record_for_malet(
        &mut self,
        kind: AuditEventType,
        malet: &MaletId,
        metadata: impl Serialize,
        direction: Direction,
    ) -> Result<()> {
        self.org.malets_count += if direction == Direction::Gained { 1 } else { -1 };
        self.append(kind, None, Some(malet), &metadata)
    }

    /// Records an event that another service reports, with the actor that the event names.
    pub fn record_for_service(&mut self, _: &System, told: &ServiceEvent) -> Result<()> {
        let id = self.new_id();
        let event = told.append_to(&mut self.org, id, self.now)?;
        self.events.push((event, told.malet().cloned()));
        Ok(())
    }

    /// Runs `work` with the system as the actor of the events that it records. The change gains no rights by that.
    pub fn as_system<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let actor = self.record_as(Actor::System);
        let output = work(self);
        self.record_as(actor);
        output
    }

    /// Sets the actor of the events that are recorded from now on, and returns the previous actor. The change gains no
    /// rights by that.
    pub fn record_as(&mut self, actor: Actor) -> Actor {
        std::mem::replace(&mut self.actor, actor)
    }

    pub fn is_linked(&self, service: Service) -> bool {
        self.tenants.is_linked(service)
    }

    /// Sends an event to another service, if it is linked.
    pub fn emit(&mut self, service: Service, pattern: &str, data: &serde_json::Value) -> Result<()> {
        if !self.is_linked(service) {
            return Ok(());
        }
        self.insert(&PlatformEvent {
            id: self.new_id(),
            organization_id: self.org.id,
            service,
            pattern: pattern.into(),
            data: self.keys().seal(self.org.id, &data.to_string())?,
            created_at: self.now,
        })
    }

    fn append(
        &mut self,
        kind: AuditEventType,
        target: Option<&UserId>,
        malet: Option<&MaletId>,
        metadata: &impl Serialize,
    ) -> Result<()> {
        let id = self.new_id();
        let event = AuditEvent::append(&mut self.org, id, kind, &self.actor, target, metadata, self.now)?;
        self.events.push((event, malet.cloned()));
        Ok(())
    }
}
