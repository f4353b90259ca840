//! `orgs catalog --forget`: removes a name that the catalog has dropped from every document that holds it, so that the
//! name grants nothing if it is ever added to the catalog again.

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Error, OrgId, Result,
    api_key::ApiKey,
    catalog::{Kind, Name},
    custom_role::CustomRole,
    membership::Membership,
    team::Team,
    webhook::Subscription,
};
use orgs_tenant::{Change, Query, System, boxed};

use crate::{Orgs, api_key, custom_role, membership, team, webhook};

/// How many documents of one type a single change edits. The limit lets the organization's other changes get their
/// turn.
const PER_CHANGE: u32 = 100;

impl Orgs {
    /// Removes a name from one organization's documents, and returns how many it edited. Each edit gets an audit event.
    #[boxed]
    pub async fn forget(&self, system: &System, org: OrgId, kind: Kind, name: &Name) -> Result<usize> {
        let mut edited = 0;
        loop {
            let some = self.tenants.change_unless_purged(org, system, |change| forget_some(change, kind, name).boxed());
            match self.settled(some).await? {
                // What a deleted organization has left is the purge's to remove.
                Ok(0) | Err(Error::NotFound(_)) => return Ok(edited),
                count => edited += count?,
            }
        }
    }
}

async fn forget_some(change: &mut Change<'_>, kind: Kind, name: &Name) -> Result<usize> {
    let without = |names: &[Name]| names.iter().filter(|&other| other != name).cloned().collect();
    let holders = |filter| Query::from(filter).limit(PER_CHANGE);
    match kind {
        Kind::Permission => {
            let query = holders(doc! { "permissions": name.as_str() }).using("by_name");
            let roles: Vec<CustomRole> = change.scope().find(query.clone()).await?;
            let teams: Vec<Team> = change.scope().find(query).await?;
            for old in &roles {
                custom_role::save(change, old, &CustomRole { permissions: without(&old.permissions), ..old.clone() })?;
            }
            for old in &teams {
                team::save(change, old, &Team { permissions: without(&old.permissions), ..old.clone() })?;
            }
            let keys: Vec<ApiKey> =
                change.scope().find(api_key::unrevoked(doc! { "permissions": name.as_str() })).await?;
            for old in &keys {
                let mut new = old.clone();
                new.permissions = without(&old.permissions);
                api_key::save_reduced(change, old, &new)?;
            }
            Ok(roles.len() + teams.len() + keys.len())
        }
        Kind::VerticalRole => {
            // The `$gt` lets the partial index serve.
            let query = holders(doc! { "verticalRole": { "$eq": name.as_str(), "$gt": "" } }).using("by_vertical_role");
            let members: Vec<Membership> = change.scope().find(query).await?;
            for member in &members {
                let mut changed = change.edit_member(member);
                membership::assign_vertical_role(change, &mut changed, None)?;
            }
            Ok(members.len())
        }
        Kind::Event => {
            let query = holders(doc! { "events": name.as_str() }).using("by_org");
            let subscriptions: Vec<Subscription> = change.scope().find(query).await?;
            for old in &subscriptions {
                let mut new = old.clone();
                new.events = without(&old.events);
                webhook::save(change, old, &new)?;
            }
            Ok(subscriptions.len())
        }
    }
}
