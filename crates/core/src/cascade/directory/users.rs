//! Creating and changing the directory's records of people.

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Actor, DirectoryUserId, Error, Reason, Result,
    audit::AuditEventType,
    directory::{Directory, DirectoryUser, UserAttributes},
};
use orgs_tenant::{By, Change, DirectoryAccess, Scope, boxed};
use serde_json::json;

use super::{
    consequences::Consequences,
    matching::{counterparts_of, matches_with},
};
use crate::{
    Orgs,
    directory::{USER, connected, records},
    invitation,
    links::BillingPlan,
};

/// Computes a record's new attributes from the current record. It may be called more than once.
type Edit<'a> = dyn Fn(&DirectoryUser) -> Result<UserAttributes> + Sync + 'a;

#[derive(Clone, Copy)]
enum Saving<'a> {
    New(&'a Directory, &'a UserAttributes),
    Edited(DirectoryUserId, &'a Edit<'a>),
}

impl Orgs {
    #[boxed]
    pub async fn create_directory_user(
        &self,
        access: &DirectoryAccess,
        attributes: &UserAttributes,
    ) -> Result<DirectoryUser> {
        self.save_for_directory(access, Saving::New(access.directory(), attributes)).await
    }

    #[boxed]
    pub async fn update_directory_user(
        &self,
        access: &DirectoryAccess,
        id: DirectoryUserId,
        edit: &Edit<'_>,
    ) -> Result<DirectoryUser> {
        self.save_for_directory(access, Saving::Edited(id, edit)).await
    }

    async fn save_for_directory(&self, access: &DirectoryAccess, saving: Saving<'_>) -> Result<DirectoryUser> {
        let (scope, by) = (access.scope(), By::Directory(access));
        let record = self.save_record(scope, by, saving).await?;
        // The person's new record may have come before their old one was deactivated. If it cannot take over now, for want
        // of a seat or of an answer from payments, the deactivation stands all the same.
        if !record.is_active {
            for successor in counterparts_of(scope, &record).await? {
                if let Err(error) = self.match_again(scope, by, successor.id).await {
                    tracing::warn!(org = %scope.org(), cause = error.detail(), "a directory's new record cannot take over");
                }
            }
        }
        Ok(record)
    }

    /// Matches a record with members again, as if the directory had resent it unchanged.
    pub(super) async fn match_again(&self, scope: &Scope, by: By<'_>, id: DirectoryUserId) -> Result<()> {
        self.save_record(scope, by, Saving::Edited(id, &|old| Ok(old.attributes.clone()))).await.map(drop)
    }

    /// Saves a record and applies it to the members. The billing plan is fetched only if someone may be reinstated, so
    /// that a dismissal never waits for the payments service.
    async fn save_record(&self, scope: &Scope, by: By<'_>, saving: Saving<'_>) -> Result<DirectoryUser> {
        let mut plan = None;
        loop {
            match self.tenants.change(scope.org(), by, |change| save(change, saving, plan.as_ref()).boxed()).await? {
                // Sharing an address does not move the organization's version, so on two instances it and this commit can
                // miss each other.
                Some(record) => return self.bind_missed_members(scope, by, &record).await.map(|()| record),
                None => plan = Some(self.billing_plan_of(scope.org(), by).await?),
            }
        }
    }
}

pub(super) async fn find(change: &Change<'_>, id: DirectoryUserId) -> Result<DirectoryUser> {
    let query = records(connected(change.org())?, doc! { "_id": id }).using("_id_");
    change.scope().first(query).await?.ok_or(Error::NotFound(USER))
}

/// Stages a record and its effects on members. Returns `None`, and changes nothing, if the billing plan is needed and
/// `plan` is `None`.
async fn save(
    change: &mut Change<'_>,
    saving: Saving<'_>,
    plan: Option<&BillingPlan>,
) -> Result<Option<DirectoryUser>> {
    change.record_as(Actor::Directory);
    let (old, mut record) = match saving {
        Saving::New(directory, attributes) => {
            (None, DirectoryUser::new(change.new_id(), directory, attributes.clone(), change.now)?)
        }
        Saving::Edited(id, edit) => {
            let old = find(change, id).await?;
            let edited = old.with(edit(&old)?, change.now)?;
            (Some(old), edited)
        }
    };
    if old.as_ref().is_none_or(|old| old.name_key() != record.name_key()) {
        check_name_free(change, &record).await?;
    }
    let consequences = Consequences::of(change, &record).await?;
    if plan.is_none() && consequences.need_plan(change, &record) {
        return Ok(None);
    }
    match &old {
        None => log(change, AuditEventType::DirectoryUserCreated, &record)?,
        Some(old) if old.attributes != record.attributes => log(change, AuditEventType::DirectoryUserUpdated, &record)?,
        Some(_) => {}
    }
    if !record.is_active && old.as_ref().is_none_or(|old| old.is_active || old.addresses() != record.addresses()) {
        revoke_invitations(change, &record).await?;
    }
    consequences.stage(change, &mut record, plan.unwrap_or(&BillingPlan::default())).await?;
    match &old {
        None => change.insert(&record)?,
        // A record that an earlier release stored can differ in what is derived, though the request changes nothing.
        Some(old) if change.has_recorded() => drop(change.save(old.id, old, &record)?),
        Some(_) => {}
    }
    Ok(Some(record))
}

/// Revokes the invitations to the addresses that an inactive record bars.
pub(super) async fn revoke_invitations(change: &mut Change<'_>, record: &DirectoryUser) -> Result<()> {
    let mut barred = Vec::new();
    for address in record.addresses() {
        let matches = matches_with(change.scope(), record, Some(&address)).await?;
        barred.extend(matches.is_some_and(|matches| matches.barring().is_some()).then_some(address));
    }
    invitation::revoke_all_to(change, &barred, None).await
}

async fn check_name_free(change: &Change<'_>, record: &DirectoryUser) -> Result<()> {
    let same = records(record.directory_id, doc! { "keys.userName": record.name_key() }).using("by_name");
    match change.scope().first::<DirectoryUser>(same).await? {
        Some(other) => {
            Err(Error::conflict(Reason::NameTaken, format!("The user {} has this userName already.", other.id)))
        }
        None => Ok(()),
    }
}

/// Records an audit event about a record. The event omits the record's names and addresses, so deleting the record is
/// enough to erase them.
pub(super) fn log(change: &mut Change<'_>, kind: AuditEventType, record: &DirectoryUser) -> Result<()> {
    change.record(
        kind,
        record.user_id.as_ref(),
        json!({ "directoryUserId": record.id.to_string(), "active": record.is_active }),
    )
}
