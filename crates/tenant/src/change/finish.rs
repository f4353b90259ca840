//! What every change commits beside its own writes: its audit events, their webhooks, and the organization.

use bson::doc;
use orgs_model::{
    Error, Result,
    access::Rights,
    document::{ORG, Purge},
    documents,
    organization::{AuditHead, Organization, Tombstone},
    reservation::UniqueName,
};

use super::Life;
use crate::{
    Change,
    database::failed,
    write::{Staged, version_of},
};

impl Change<'_> {
    /// Gives all that this change commits, or `None` if it has done nothing.
    pub(crate) async fn finish(mut self) -> Result<Option<Staged>> {
        self.stage_member_edits()?;
        if self.staged.0.is_empty() && self.events.is_empty() {
            return Ok(None);
        }
        if self.events.is_empty() || self.org.id != self.scope.org() {
            return Err(Error::internal("a change recorded no audit event in its organization"));
        }
        if !matches!(self.life, Life::Ending(_)) {
            if let (Some(identity), Some(Rights::Member(grants))) = (&self.identity, &self.rights)
                && let Some(renamed) = grants.membership.with_identity(identity)
            {
                self.staged.save_identity(&grants.membership, &renamed)?;
            }
            self.stage_webhooks().await?;
        }
        for (event, _) in &self.events {
            self.staged.insert(event)?;
        }
        match &self.life {
            Life::Founding => {
                for name in UniqueName::of_organization(&self.org) {
                    self.reserve(&name).await?;
                }
                self.staged.insert(&self.org)?;
            }
            Life::Ending(stored) => {
                self.staged.delete_one::<Organization>(version_of(stored))?;
                self.leave_tombstone()?;
            }
            Life::Deleted(stored) => {
                let AuditHead { sequence, hash } = self.org.audit_head();
                let head = doc! { "$set": { "auditSequence": sequence, "auditHash": hash } };
                self.staged.update_one::<Tombstone>(version_of(stored), head)?;
            }
            Life::Existing(stored) => self.staged.advance(stored, &self.org)?,
        }
        Ok(Some(self.staged))
    }

    fn leave_tombstone(&mut self) -> Result<()> {
        let (id, AuditHead { sequence, hash }) = (self.org.id, self.org.audit_head());
        for kind in documents::ALL.iter().filter(|kind| kind.purge == Purge::DeleteAtOnce) {
            self.staged.0.delete_many(kind.collection, doc! { ORG: id }).map_err(failed)?;
        }
        self.staged.insert(&Tombstone {
            id,
            audit_sequence: sequence,
            audit_hash: hash,
            deleted_at: self.now,
            purged: false,
        })
    }
}
