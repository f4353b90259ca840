//! What every change commits beside its own writes: its audit events, their webhooks, and the organization.

use bson::doc;
use orgs_model::{
    Error, Result,
    access::Rights,
    document::{ORG, Purge},
    documents,
    organization::{AuditHead, DeletedOrganization, Organization, Tombstone},
    reservation::UniqueName,
};

use super::Life;
use crate::{
    Change,
    database::failed,
    write::{Staged, version_of},
};

impl Change<'_> {
    /// Stages the rest of the change, and returns all its writes. `None` if the change has done nothing.
    pub(crate) async fn finish(mut self) -> Result<Option<Staged>> {
        self.stage_member_edits()?;
        if self.staged.0.is_empty() && self.events.is_empty() {
            return Ok(None);
        }
        if self.events.is_empty() || self.org.id != self.scope.org() {
            return Err(Error::internal("a change recorded no audit event in its organization"));
        }
        if matches!(self.life, Life::Founding | Life::Existing(_)) {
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
        match std::mem::replace(&mut self.life, Life::Founding) {
            Life::Founding => self.insert_organization().await?,
            Life::Existing(stored) => self.staged.advance(&stored, &self.org)?,
            Life::Ending(stored, kept) => {
                self.staged.delete_one::<Organization>(version_of(&stored))?;
                kept.iter().try_for_each(|kept| self.staged.insert(&**kept))?;
                self.leave_tombstone(kept.is_some())?;
            }
            Life::Restorable(kept) => {
                let mut edited =
                    DeletedOrganization { organization: self.org.clone(), ..DeletedOrganization::clone(&kept) };
                edited.owners.retain(|owner| !self.leavers.contains(owner));
                self.staged.save(doc! { "_id": kept.id }, &*kept, &edited)?;
                self.move_tombstones_head(&kept.organization)?;
            }
            Life::Restoring(kept) => {
                self.staged.delete_one::<Tombstone>(version_of(&kept.organization))?;
                self.staged.delete_one::<DeletedOrganization>(doc! { "_id": kept.id })?;
                self.insert_organization().await?;
            }
            Life::Gone(stand_in) => self.move_tombstones_head(&stand_in)?,
        }
        Ok(Some(self.staged))
    }

    async fn insert_organization(&mut self) -> Result<()> {
        for name in UniqueName::of_organization(&self.org) {
            self.reserve(&name).await?;
        }
        self.staged.insert(&self.org.restamped())
    }

    /// Stores the new head of the audit log in the tombstone, which carries the version while the organization is deleted.
    fn move_tombstones_head(&mut self, as_read: &Organization) -> Result<()> {
        let AuditHead { sequence, hash } = self.org.audit_head();
        let head = doc! { "$set": { "auditSequence": sequence, "auditHash": hash } };
        self.staged.update_one::<Tombstone>(version_of(as_read), head)
    }

    fn leave_tombstone(&mut self, is_restorable: bool) -> Result<()> {
        let (id, AuditHead { sequence, hash }) = (self.org.id, self.org.audit_head());
        for kind in documents::ALL.iter().filter(|kind| kind.purge == Purge::DeleteAtOnce) {
            self.staged.0.delete_many(kind.collection, doc! { ORG: id }).map_err(failed)?;
        }
        self.staged.insert(&Tombstone {
            id,
            audit_sequence: sequence,
            audit_hash: hash,
            deleted_at: self.now,
            purged: is_restorable,
            is_restorable,
        })
    }
}
