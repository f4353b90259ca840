//! A change is what one actor does to one organization within a write.
//!
//! Only a passed check makes one (`begin`). An operation reads through it, stages writes in it and records audit events.
//! When it is added to its draft, `finish` stages the rest: the edited members, the events, their webhooks and the
//! organization's new version. A change that writes anything must record an event.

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
    /// What the actor's request says about them, unless they are leaving or act for the platform.
    identity: Option<Identity>,
    life: Life,
    events: Vec<(AuditEvent, Option<MaletId>)>,
    /// See [`Self::first_visit`].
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

/// Where in its life the change finds the organization. All but a founding hold it as it was read.
enum Life {
    Founding,
    Existing(Arc<Organization>),
    /// This change deletes it, and maybe keeps it for a restore.
    Ending(Arc<Organization>, Option<Box<DeletedOrganization>>),
    /// It has been deleted, and can still be restored.
    Restorable(Arc<DeletedOrganization>),
    /// This change brings it back.
    Restoring(Arc<DeletedOrganization>),
    /// It has been deleted for good, and a stand-in holds the head of the log that it left.
    Gone(Arc<Organization>),
}

/// What an operation knows.
impl Change<'_> {
    /// The organization with the edits so far. Only [`Self::record_and_edit`] edits it.
    pub fn org(&self) -> &Organization {
        &self.org
    }

    /// Reads the organization's data as it was before this change.
    pub fn scope(&self) -> &Scope {
        &self.scope
    }

    pub fn actor(&self) -> &Actor {
        &self.actor
    }

    /// The actor, for an operation that only a person can make.
    pub fn user(&self) -> Result<&UserId> {
        self.actor.user().ok_or_else(|| Error::internal("only a person can make this change"))
    }

    /// `None` unless the actor acts as a member.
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

    /// What it has recorded so far.
    pub fn effects(&self) -> Effects {
        let mut effects = Effects::default();
        self.events.iter().for_each(|(event, _)| effects.count(event.event_type));
        effects
    }

    /// Refuses unless the actor meets this too.
    pub fn require(&self, requirement: Requirement) -> Result<()> {
        let is_met = self.rights.as_ref().is_some_and(|rights| requirement.is_met_by(rights));
        is_met.then_some(()).ok_or_else(|| requirement.refusal())
    }

    /// A copy of [`Self::org`] for the answer. Ask once everything is recorded.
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

/// What it writes. Each write stays within the organization, and none may depend on another's result.
impl Change<'_> {
    pub fn insert<T: Stored>(&mut self, document: &T) -> Result<()> {
        self.staged.0.insert(T::COLLECTION, self.scope.encode(document)?);
        Ok(())
    }

    /// Stages what differs between two states of a document, and says whether anything does.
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

    /// Sets these fields on the one document that `key` names, which is made if need be.
    pub fn upsert<T: Stored>(&mut self, key: Document, fields: &T) -> Result<()> {
        self.staged.upsert::<T>(self.scope.within(key), doc! { "$set": bson::serialize_to_document(fields)? })
    }

    pub fn delete<T: Stored>(&mut self, id: impl Into<Bson>) -> Result<()> {
        self.staged.delete_one::<T>(self.scope.within(doc! { "_id": id.into() }))
    }

    pub fn delete_many<T: Stored>(&mut self, filter: Document) -> Result<()> {
        self.staged.delete_many::<T>(self.scope.within(filter))
    }

    /// Must go with any write that gives the organization this name. The commit is stale if another has it by then.
    pub async fn reserve(&mut self, name: &UniqueName) -> Result<()> {
        self.tenants.database().reserve(name, self.scope.org(), self.new_id(), &mut self.staged).await
    }

    /// True only the first time, for a document that two steps of one change can each come upon.
    pub fn first_visit(&mut self, id: impl Into<ObjectId>) -> bool {
        self.visited.insert(id.into())
    }

    /// The organization goes with this change, and no webhook tells of it. With `kept` it can be restored, and otherwise it is
    /// purged. Call this once everything is recorded.
    pub fn delete_organization(&mut self, kept: Option<DeletedOrganization>) {
        if let Life::Existing(as_read) = &self.life {
            self.life = Life::Ending(as_read.clone(), kept.map(Box::new));
        }
    }
}

/// What it tells. Each audit event raises its webhooks.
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

    /// For a repair: makes the log go on after this event, which is stored although the organization does not know of it.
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

    /// Records what another service tells of, with the actor that it names.
    pub fn record_for_service(&mut self, _: &System, told: &ServiceEvent) -> Result<()> {
        let id = self.new_id();
        let event = told.append_to(&mut self.org, id, self.now)?;
        self.events.push((event, told.malet().cloned()));
        Ok(())
    }

    /// What `work` records has `system` for its actor. It gains no rights by that.
    pub fn as_system<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let actor = self.record_as(Actor::System);
        let output = work(self);
        self.record_as(actor);
        output
    }

    /// Names the actor of what is recorded from here on, and gives the one before. It gains no rights by that.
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
