//! What every change commits beside its own writes: its audit events, their webhooks, and the organization.

use bson::doc;
use futures_util::future::BoxFuture;
use orgs_model::{
    Error, Result,
    document::{ORG, Purge},
    documents,
    organization::{AuditHead, Organization, Tombstone},
};

use crate::{Change, Commit, database::failed};

impl<'a> Change<'a> {
    /// Gives all that this change commits.
    pub fn finish(self) -> BoxFuture<'a, Result<Commit>> {
        Box::pin(self.stage_the_rest())
    }

    async fn stage_the_rest(mut self) -> Result<Commit> {
        if self.events.is_empty() || self.org.id != self.scope.org() {
            return Err(Error::internal("a change recorded no audit event in its organization"));
        }
        if !self.is_deleting {
            if let (Some(identity), Some(grants)) = (&self.identity, &self.grants) {
                self.commit.update_details(&grants.membership, grants.membership.with_identity(identity))?;
            }
            self.scope.fan_out_audit(&self.org, &self.events, &mut self.commit).await?;
        }
        for (event, _) in &self.events {
            self.commit.insert(event)?;
        }
        let Some(stored) = self.stored.take() else {
            return self.commit.insert(&self.org).map(|()| self.commit);
        };
        // A rollback frees a sequence for another event, so the hash is matched too.
        let AuditHead { sequence, hash } = stored.audit_head();
        let unchanged = doc! { "_id": stored.id, "auditSequence": sequence, "auditHash": hash };
        if self.is_deleting {
            self.commit.delete_one::<Organization>(unchanged)?;
            self.leave_tombstone()?;
        } else if self.is_deleted {
            let AuditHead { sequence, hash } = self.org.audit_head();
            self.commit.update_one::<Tombstone>(
                unchanged,
                doc! { "$set": { "auditSequence": sequence, "auditHash": hash } },
            )?;
        } else {
            self.commit.save(unchanged, &*stored, &self.org)?;
        }
        Ok(self.commit)
    }

    fn leave_tombstone(&mut self) -> Result<()> {
        let (id, AuditHead { sequence, hash }) = (self.org.id, self.org.audit_head());
        for kind in documents::ALL.iter().filter(|kind| kind.purge == Purge::DeleteAtOnce) {
            self.commit.0.delete_many(kind.collection, doc! { ORG: id }).map_err(failed)?;
        }
        self.commit.insert(&Tombstone {
            id,
            audit_sequence: sequence,
            audit_hash: hash,
            deleted_at: self.now,
            purged: false,
        })
    }
}

impl Commit {
    /// Makes a change part of this commit.
    pub async fn add(&mut self, change: Change<'_>) -> Result<()> {
        self.0.append(change.finish().await?.0);
        Ok(())
    }
}
