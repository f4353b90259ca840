//! The record of an erasure, and how the system finds a person across organizations. `orgs_core` does the erasing.

use bson::{Document, doc};
use orgs_model::{
    AuditEventId, Error, OrgId, OrgRole, Reason, Result, UserId,
    audit::AuditEvent,
    document::Stored,
    erasure::{Clue, Erasure, ErasureStatus},
    person::Profile,
    user_context::UserContext,
};
use orgs_store::{Query, boxed};

use crate::{Commit, System, Tenants};

impl Tenants {
    /// Someone who is being erased must not become an owner, or the erasure would have to wait for another.
    #[boxed]
    pub async fn check_not_being_erased(&self, user: &UserId) -> Result<()> {
        match self.database().erasure(user).await? {
            Some(erasure) if erasure.status == ErasureStatus::Running => Err(Error::conflict(
                Reason::ErasureRunning,
                "This account is being erased, so it cannot own an organization.",
            )),
            _ => Ok(()),
        }
    }
}

impl Commit {
    /// Begins an erasure, or begins it again with more to go by.
    pub fn request_erasure(&mut self, system: &System, user: &UserId, clues: &[Clue]) -> Result<()> {
        let mut update = add_clues(clues)?;
        update.insert("$set", doc! { "status": ErasureStatus::Running.to_string(), "requestedAt": system.0.now() });
        update.insert("$inc", doc! { "round": 1_i64 });
        self.upsert::<Erasure>(doc! { "_id": user }, update)
    }
}

fn add_clues(clues: &[Clue]) -> Result<Document> {
    Ok(doc! { "$addToSet": { "clues": { "$each": bson::serialize_to_bson(clues)? } } })
}

/// Each list gives the next `limit` entries after the one that is named.
impl System {
    #[boxed]
    pub async fn erasure(&self, user: &UserId) -> Result<Option<Erasure>> {
        self.0.database().erasure(user).await
    }

    #[boxed]
    pub async fn running_erasures(&self, after: &str, limit: u32) -> Result<Vec<Erasure>> {
        self.0.database().running_erasures(after, limit).await
    }

    /// Notes clues before what they came from is erased.
    #[boxed]
    pub async fn learn(&self, erasure: &mut Erasure, mut clues: Vec<Clue>) -> Result<()> {
        clues.retain(|clue| !erasure.clues.contains(clue));
        if !clues.is_empty() {
            let running = doc! { "_id": &erasure.user_id, "status": ErasureStatus::Running.to_string() };
            self.0.database().update(Erasure::COLLECTION, running, add_clues(&clues)?).await?;
        }
        for clue in clues {
            if !erasure.clues.contains(&clue) {
                erasure.clues.push(clue);
            }
        }
        Ok(())
    }

    /// Deletes what is kept of the person alone, and marks the erasure DONE unless it has been asked for again.
    #[boxed]
    pub async fn finish_erasure(&self, erasure: &Erasure) -> Result<()> {
        let (user, database) = (&erasure.user_id, self.0.database());
        while database.delete_some(Profile::COLLECTION, Query::from(doc! { "userId": user }).using("by_user")).await? {}
        database.delete_some(UserContext::COLLECTION, doc! { "_id": user }).await?;
        let done = doc! { "$set": { "status": ErasureStatus::Done.to_string(), "clues": [] } };
        database.update(Erasure::COLLECTION, doc! { "_id": user, "round": erasure.round }, done).await
    }

    #[boxed]
    pub async fn profiles_of(&self, user: &UserId, after: &str, limit: u32) -> Result<Vec<Profile>> {
        self.0.database().profiles_of(user, after, limit).await
    }

    /// Those in which the user has a membership with one of these roles, in any state.
    #[boxed]
    pub async fn organizations_of(
        &self,
        user: &UserId,
        roles: &[OrgRole],
        after: OrgId,
        limit: u32,
    ) -> Result<Vec<OrgId>> {
        self.0.database().stored_memberships_of(user, roles, after, limit).await
    }

    #[boxed]
    pub async fn organizations_left_by(&self, user: &UserId, after: OrgId, limit: u32) -> Result<Vec<OrgId>> {
        self.0.database().organizations_left_by(user, after, limit).await
    }

    #[boxed]
    pub async fn declines_by(&self, user: &UserId, after: AuditEventId, limit: u32) -> Result<Vec<AuditEvent>> {
        self.0.database().declines_by(user, after, limit).await
    }

    #[boxed]
    pub async fn events_naming(
        &self,
        clue: &Clue,
        after: AuditEventId,
        limit: u32,
    ) -> Result<Vec<(AuditEventId, OrgId)>> {
        self.0.database().events_naming(&clue.key, after, limit).await
    }
}
