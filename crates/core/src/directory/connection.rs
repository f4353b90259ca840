use std::{sync::Arc, time::Duration};

use bson::{Bson, bson, doc};
use futures_util::FutureExt;
use orgs_model::{
    Caller, DirectoryId, Error, OrgId, OrgRole, Result,
    access::Requirement,
    audit::AuditEventType,
    directory::{Directory, Refusal},
    membership::Membership,
    organization::Organization,
};
use orgs_tenant::{Answer, By, Change, DirectoryAccess, Draft, Recalled, boxed};
use serde_json::json;

use crate::Orgs;

/// The precision of `lastRequestAt`. It spares a busy directory a write for every request.
const NOTE_EVERY: Duration = Duration::from_secs(1);

impl Orgs {
    /// Connects a directory, or renews its token. Returns the new token, which replaces any earlier one.
    #[boxed]
    pub async fn connect_directory(&self, caller: &Caller, org: OrgId) -> Result<String> {
        let by = By::Member(caller, Requirement::Ownership);
        Ok(self.tenants.change(org, by, |change| connect(change).boxed()).await?.token)
    }

    /// Disconnects the directory. Members keep their roles and teams, which are managed by hand from then on.
    #[boxed]
    pub async fn disconnect_directory(&self, caller: &Caller, org: OrgId) -> Result<Arc<Organization>> {
        self.tenants.change(org, By::Member(caller, Requirement::Ownership), |change| disconnect(change).boxed()).await
    }

    #[boxed]
    pub async fn directory_access(&self, token: &str) -> Result<DirectoryAccess> {
        self.tenants.directory_by_token(token).await?.ok_or(Error::Unauthenticated)
    }

    /// Stores the time of a directory's request, and its refusal if it had one, for display in the console.
    #[boxed]
    pub async fn note_directory_request(&self, access: &DirectoryAccess, refusal: Option<Refusal>) -> Result<()> {
        let (directory, mut fields) = (access.directory(), doc! { "lastRequestAt": self.now() });
        match refusal {
            Some(refusal) => drop(fields.insert("lastRefusal", bson::serialize_to_bson(&refusal)?)),
            None if directory.last_request_at.is_some_and(|at| self.now() < at + NOTE_EVERY) => return Ok(()),
            None => {}
        }
        access.scope().note::<Directory>(doc! { "_id": directory.id }, doc! { "$set": fields }).await
    }
}

async fn current(change: &Change<'_>) -> Result<Option<Directory>> {
    let Some(id) = change.org().directory_id else { return Ok(None) };
    change.scope().get(id, "directory").await.map(Some)
}

struct Issued {
    directory: DirectoryId,
    token: String,
}

impl Answer for Issued {
    fn keep(&self, _: &Draft<'_>) -> Result<Bson> {
        Ok(bson!([self.directory, &self.token]))
    }

    fn recall<'c>(kept: Bson, trial: &'c Change<'_>) -> Recalled<'c, Self> {
        async {
            let (directory, token) = bson::deserialize_from_bson(kept)?;
            Ok((trial.org().directory_id == Some(directory)).then_some(Self { directory, token }))
        }
        .boxed()
    }
}

async fn connect(change: &mut Change<'_>) -> Result<Issued> {
    let before = current(change).await?;
    let owner = change.user()?;
    let mut directory = before.clone().unwrap_or_else(|| Directory::new(change.new_id(), change.org().id, owner));
    let token = directory.issue_token(owner);
    match &before {
        Some(before) => drop(change.save(directory.id, before, &directory)?),
        None => change.insert(&directory)?,
    }
    let metadata = json!({ "isRenewal": before.is_some() });
    change.record_and_edit(AuditEventType::DirectoryConnected, None, metadata, |org| {
        org.directory_id = Some(directory.id)
    })?;
    Ok(Issued { directory: directory.id, token })
}

async fn disconnect(change: &mut Change<'_>) -> Result<Arc<Organization>> {
    if let Some(directory) = current(change).await? {
        let ended = Directory { token_hash: None, is_disconnected: true, ..directory.clone() };
        change.save(directory.id, &directory, &ended)?;
        change
            .record_and_edit(AuditEventType::DirectoryDisconnected, None, json!({}), |org| org.directory_id = None)?;
    }
    Ok(change.organization())
}

/// Invalidates the directory's token if this member issued it. Call it before a member is demoted, suspended or
/// removed: the token carries an owner's authority, and must end with that authority.
pub(crate) async fn end_token_of(change: &mut Change<'_>, member: &Membership) -> Result<()> {
    if member.role == OrgRole::Owner
        && let Some(directory) = current(change).await?.filter(|directory| directory.connected_by == member.user_id)
        && change.save(directory.id, &directory, &Directory { token_hash: None, ..directory.clone() })?
    {
        change.record(AuditEventType::DirectoryTokenEnded, Some(&member.user_id), json!({}))?;
    }
    Ok(())
}
