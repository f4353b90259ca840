//! What is kept per user: the organization and Malet that they last worked in.

use std::sync::Arc;

use bson::doc;
use serde::{Deserialize, Serialize};

use crate::{
    Caller, MaletId, OrgId, Orgs, Patch, Result, UserId,
    access::{Need, if_allowed},
    malet::Owner,
    membership::Affiliation,
    store::{Stored, Writes},
    transact::Turn,
};

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct UserRecord {
    organization_id: Option<OrgId>,
    malet_id: Option<MaletId>,
    /// How many organizations the user has founded. Raising it serializes their foundings over all instances.
    foundings: Option<i64>,
}

impl Stored for UserRecord {
    const COLLECTION: &'static str = "user_contexts";
}

#[derive(Debug, Default)]
pub struct ViewerContext {
    /// `None` is the personal context.
    pub affiliation: Option<Affiliation>,
    pub last_malet_id: Option<MaletId>,
}

impl Orgs {
    pub async fn viewer_context(&self, caller: &Caller) -> Result<ViewerContext> {
        let user = caller.signed_in()?;
        let record = self.user_record(user).await?;
        let Some(affiliation) = if_allowed(self.context_in(caller, record.organization_id).await)? else {
            return Ok(ViewerContext::default());
        };
        let last_malet_id = match record.malet_id {
            Some(malet) if !self.is_foreign(&malet, &owner(user, record.organization_id)).await? => Some(malet),
            _ => None,
        };
        Ok(ViewerContext { affiliation, last_malet_id })
    }

    /// A Malet that is left out stays as it is within one context, and is forgotten on a switch to another.
    pub async fn switch_organization(
        &self,
        caller: &Caller,
        org: Option<OrgId>,
        malet: Patch<&str>,
    ) -> Result<ViewerContext> {
        let user = caller.signed_in()?;
        self.transact(Some(Turn::User(user.clone())), || async {
            self.context_in(caller, org).await?;
            let malet = match malet {
                Some(Some(malet)) => Some(self.usable_malet(malet, &owner(user, org)).await?),
                Some(None) => None,
                None => Some(self.user_record(user).await?)
                    .filter(|old| old.organization_id == org)
                    .and_then(|old| old.malet_id),
            };
            let mut writes = Writes::default();
            writes.upsert::<UserRecord>(
                doc! { "_id": user },
                doc! { "$set": { "organizationId": org, "maletId": &malet } },
            )?;
            Ok(Some(((), writes)))
        })
        .await?;
        self.viewer_context(caller).await
    }

    /// Writes that commit only if the user founds no other organization from now until then.
    pub(crate) async fn next_founding(&self, user: &UserId) -> Result<Writes> {
        let (foundings, mut writes) = (self.user_record(user).await?.foundings, Writes::default());
        let raise = doc! { "$set": { "foundings": foundings.unwrap_or(0) + 1 } };
        writes.upsert::<UserRecord>(doc! { "_id": user, "foundings": foundings }, raise)?;
        Ok(writes)
    }

    async fn user_record(&self, user: &UserId) -> Result<UserRecord> {
        Ok(self.store.first(doc! { "_id": user }).await?.unwrap_or_default())
    }

    async fn context_in(&self, caller: &Caller, org: Option<OrgId>) -> Result<Option<Affiliation>> {
        let Some(org) = org else { return Ok(None) };
        let access = self.access(caller, org, Need::Membership).await?;
        Ok(Some(Affiliation { membership: Arc::clone(&access.grants.membership), organization: access.org }))
    }
}

fn owner(user: &UserId, org: Option<OrgId>) -> Owner {
    org.map_or_else(|| Owner::User(user.clone()), Owner::Organization)
}
