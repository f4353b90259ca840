//! What a directory's token opens, and how the system finds directories' records across organizations.

use std::time::Duration;

use bson::{doc, serialize_to_bson};
use orgs_model::{
    DirectoryUserId, OrgId, Result, UserId,
    directory::{DIRECTORY, Directory, DirectoryGroup, DirectoryUser, GroupMember, PendingRecords, Refusal},
    document::{ORG, Stored},
    erasure::Clue,
};
use orgs_store::{Query, boxed};

use crate::{Scope, System, Tenants};

/// How exact the time of the last request is. It spares a busy directory a write for each.
const NOTE_EVERY: Duration = Duration::from_secs(1);

/// Proof that a directory's token was shown.
pub struct DirectoryAccess {
    directory: Directory,
    scope: Scope,
}

impl DirectoryAccess {
    pub fn directory(&self) -> &Directory {
        &self.directory
    }

    pub fn scope(&self) -> &Scope {
        &self.scope
    }

    /// For the console. It is no change, and has no audit event.
    #[boxed]
    pub async fn note_request(&self, refusal: Option<Refusal>) -> Result<()> {
        let tenants = self.scope.tenants();
        let mut fields = doc! { "lastRequestAt": tenants.now() };
        match refusal {
            Some(refusal) => drop(fields.insert("lastRefusal", serialize_to_bson(&refusal)?)),
            None if self.directory.last_request_at.is_some_and(|at| tenants.now() < at + NOTE_EVERY) => return Ok(()),
            None => {}
        }
        tenants
            .database()
            .update(Directory::COLLECTION, doc! { "_id": self.directory.id }, doc! { "$set": fields })
            .await
    }

    /// Whether the token is still the directory's, as `scope` reads it.
    pub(crate) async fn holds_in(&self, scope: &Scope) -> Result<bool> {
        let same = doc! { "_id": self.directory.id, "tokenHash": &self.directory.token_hash };
        Ok(scope.first::<Directory>(Query::from(same).using("_id_")).await?.is_some())
    }
}

impl Tenants {
    #[boxed]
    pub async fn directory_by_token(&self, token: &str) -> Result<Option<DirectoryAccess>> {
        let Some(directory) = self.database().directory_with_token(token).await? else { return Ok(None) };
        let scope = Scope::unchecked(self, directory.organization_id);
        Ok(scope.organization().await?.map(|_| DirectoryAccess { directory, scope }))
    }
}

impl System {
    /// The next organization in which members have yet to follow their records.
    #[boxed]
    pub async fn behind_its_directory(&self, after: OrgId) -> Result<Option<OrgId>> {
        self.0.database().organization_with_pending_records(after).await
    }

    /// Deletes some records of a directory that was disconnected, and says whether more may be waiting.
    #[boxed]
    pub async fn delete_disconnected_records(&self) -> Result<bool> {
        let database = self.0.database();
        let Some(directory) = database.disconnected_directory().await? else { return Ok(false) };
        let records = Query::from(doc! { ORG: directory.organization_id, DIRECTORY: directory.id });
        for collection in
            [PendingRecords::COLLECTION, GroupMember::COLLECTION, DirectoryUser::COLLECTION, DirectoryGroup::COLLECTION]
        {
            if database.delete_some(collection, records.clone().using("by_directory")).await? {
                return Ok(true);
            }
        }
        database.delete_some(Directory::COLLECTION, doc! { "_id": directory.id }).await.map(|_| true)
    }

    #[boxed]
    pub async fn directory_record_of(&self, user: &UserId) -> Result<Option<DirectoryUser>> {
        self.0.database().directory_record_of(user).await
    }

    #[boxed]
    pub async fn directory_record_naming(&self, clue: &Clue, after: DirectoryUserId) -> Result<Option<DirectoryUser>> {
        self.0.database().directory_record_naming(&clue.key, after).await
    }
}
