use std::collections::BTreeSet;

use orgs_model::{Actor, OrgId, Result, UserId};

use crate::{By, queue::Line};

/// What a write declares about itself before it plans. The intent decides where the write waits, and grants no right.
pub struct Intent<'a> {
    pub(super) actor: Actor,
    /// The organizations to change. Their turns are taken in this order, which is the same for every write.
    pub(super) orgs: BTreeSet<OrgId>,
    /// The key of the queue to wait in if the write changes no organization.
    pub(super) other_queue: Option<String>,
    /// The right that a change to one organization will claim.
    pub(super) by: Option<By<'a>>,
    /// The member whom the change is about.
    pub(super) member: Option<UserId>,
    /// Whether the change removes or suspends `member`.
    pub(super) shuts_out: bool,
    is_service_event: bool,
}

impl<'a> Intent<'a> {
    /// A write that expects to change these organizations. If its plan needs another one, the write takes its turn there too
    /// and plans again. Check the actor's right with [`crate::Tenants::trial`] first, or strangers can take up turns.
    pub fn new(actor: Actor, orgs: impl IntoIterator<Item = OrgId>) -> Self {
        let orgs = orgs.into_iter().collect();
        Self { actor, orgs, other_queue: None, by: None, member: None, shuts_out: false, is_service_event: false }
    }

    /// A write by the system that expects to change no organization, and so waits for none.
    pub fn bookkeeping() -> Self {
        Self::new(Actor::System, None)
    }

    /// A write of another service's audit event. These writes have a line of their own, so that a flood of them causes no
    /// other change to be turned away.
    pub fn service_event(org: OrgId) -> Self {
        Self { is_service_event: true, ..Self::new(Actor::System, [org]) }
    }

    /// Makes the write take turns with the others that have this key, as long as it names no organization.
    #[must_use]
    pub fn queued_as(self, key: String) -> Self {
        Self { other_queue: Some(key), ..self }
    }

    pub(super) fn change(org: OrgId, by: By<'a>) -> Result<Self> {
        Ok(Self { by: Some(by), ..Self::new(by.actor()?, [org]) })
    }

    pub(super) fn about(self, member: &str) -> Self {
        Self { member: UserId::exact("userId", member).ok(), ..self }
    }

    pub(super) fn shutting_out(self) -> Self {
        Self { shuts_out: true, ..self }
    }

    pub(super) fn is_spanning(&self) -> bool {
        self.orgs.len() > 1
    }

    /// The line in which the write waits, unless it turns out to be a removal by an owner.
    pub(super) fn line(&self) -> Line {
        match (self.by, &self.actor) {
            _ if self.is_spanning() => Line::Spanning,
            _ if self.is_service_event => Line::ServiceEvents,
            (Some(By::TokenHolder(..) | By::Colleague(_)), _) => Line::Joining,
            (Some(By::Staff(_)), _) | (_, Actor::System | Actor::Directory) => Line::Platform,
            (_, Actor::User(_) | Actor::ApiKey(_)) => Line::Member,
        }
    }
}
