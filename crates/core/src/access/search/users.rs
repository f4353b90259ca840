//! Searches for the holders of a permission on one resource. MongoDB selects the members and API keys with a grant that
//! could give the permission, and an ordinary check then confirms each candidate.

use std::collections::BTreeSet;

use bson::{Document, RawDocumentBuf, doc, oid::ObjectId};
use orgs_model::{
    ApiKeyId, OrgRole, Result, UserId, api_key::ApiKey, catalog::PermissionId, custom_role::CustomRole,
    document::Stored, membership::Membership, team::Team,
};
use orgs_tenant::{Query, Scope, System, boxed};
use serde::Deserialize;

use super::paging::{Collector, Found, MAX_ROUNDS, Paging, Position, Window};
use crate::{
    Orgs,
    access::{Place, Resource},
    api_key,
};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Candidate {
    user_id: UserId,
}

impl Orgs {
    /// Lists the users and API keys that hold a permission on a resource, sorted by id.
    #[boxed]
    pub async fn search_users(
        &self,
        system: &System,
        wanted: PermissionId,
        place: &Place,
        paging: &Paging,
    ) -> Result<Found> {
        let (org, personal_owner) = match &place.resource {
            Resource::Organization(org) => (Some(*org), None),
            Resource::Malet(id) => self.tenants.malet(id.clone()).await?.map_or((None, None), |malet| {
                (malet.organization_id, malet.personal_owner().and_then(|id| UserId::vouched("ownerId", id).ok()))
            }),
        };
        let (mut page, mut after) = (Collector::new(paging), paging.from.key().to_owned());
        let Some(scope) = org.filter(|&org| place.within.is_none_or(|only| only == org)).map(|org| system.scope(org))
        else {
            let owner = Vec::from_iter(personal_owner.filter(|owner| owner.as_str() > after.as_str()));
            page.take(self.holders_among(system, &owner, wanted, place).await?, &Window::default());
            return Ok(page.finish(None));
        };
        let holding = api_key::unrevoked(doc! { "permissions": self.catalog().name_of(wanted) });
        let (filter, keys) =
            tokio::try_join!(self.likely_holders(&scope, wanted, &place.resource), ids_in::<ApiKey>(&scope, holding))?;
        let Some(mut filter) = filter else { return Ok(Found::default()) };
        let keys: Vec<UserId> = keys.into_iter().map(|id| ApiKeyId::from(id).into()).collect();
        for _ in 0..MAX_ROUNDS {
            filter.insert("userId", doc! { "$gt": &after });
            let (next, count) =
                (Query::from(filter.clone()).using("one_per_user").sort(doc! { "userId": 1 }), page.wanted());
            let found = scope.find_parts::<Membership, Candidate>(next.only(doc! { "userId": 1 }).limit(count)).await?;
            let mut users: BTreeSet<_> = found.into_iter().map(|one| one.user_id).collect();
            let last_of_many = users.last().filter(|_| users.len() == count as usize).cloned();
            let is_in_round =
                |id: &&UserId| id.as_str() > after.as_str() && last_of_many.as_ref().is_none_or(|last| *id < last);
            users.extend(keys.iter().filter(is_in_round).cloned());
            page.take(self.holders_among(system, &Vec::from_iter(users), wanted, place).await?, &Window::default());
            match last_of_many {
                Some(last) if !page.has_more => after = last.to_string(),
                _ => return Ok(page.finish(None)),
            }
        }
        Ok(page.finish(Some(Position::after(&after))))
    }

    /// Returns the users in `users` who hold the permission. If the check fails for any one user, the whole call fails,
    /// so that a list is never silently incomplete.
    async fn holders_among(
        &self,
        system: &System,
        users: &[UserId],
        wanted: PermissionId,
        place: &Place,
    ) -> Result<Vec<String>> {
        let questions: Vec<_> = users.iter().map(|user| (user, place)).collect();
        let mut holders = Vec::new();
        for (user, held) in users.iter().zip(self.allowed(system, &questions).await?) {
            holders.extend(held?.contains(wanted).then(|| user.to_string()));
        }
        Ok(holders)
    }

    /// Builds a filter that matches every member who holds the permission, and possibly others. Returns `None` if the
    /// organization is missing or its status allows no permissions.
    async fn likely_holders(
        &self,
        scope: &Scope,
        wanted: PermissionId,
        resource: &Resource,
    ) -> Result<Option<Document>> {
        let (catalog, name) = (self.catalog(), self.catalog().name_of(wanted));
        let teams = async {
            let Resource::Malet(malet) = resource else { return Ok(Vec::new()) };
            ids_of::<Team>(scope, doc! { "permissions": name, "maletIds": malet }).await
        };
        let (org, custom_roles, teams) =
            tokio::try_join!(scope.organization(), ids_of::<CustomRole>(scope, doc! { "permissions": name }), teams)?;
        let Some(org) = org.filter(|org| org.status.allows_permissions()) else { return Ok(None) };
        let base_roles: Vec<_> =
            OrgRole::ALL.iter().filter(|&&role| catalog.base_permissions(role).contains(wanted)).collect();
        let jobs = catalog.vertical_roles_of(org.category.as_deref()).filter(|role| role.permissions.contains(wanted));
        let jobs: Vec<_> = jobs.map(|role| role.name.as_str()).collect();
        let mut filter = Membership::acting(self.now());
        filter.insert(
            "$or",
            vec![
                doc! { "role": { "$in": base_roles } },
                doc! { "verticalRole": { "$in": jobs } },
                doc! { "customRoleIds": { "$in": custom_roles } },
                doc! { "teams.teamId": { "$in": teams } },
            ],
        );
        Ok(Some(filter))
    }
}

async fn ids_of<T: Stored>(scope: &Scope, filter: Document) -> Result<Vec<ObjectId>> {
    ids_in::<T>(scope, Query::from(filter).using("by_name")).await
}

async fn ids_in<T: Stored>(scope: &Scope, query: Query) -> Result<Vec<ObjectId>> {
    let found = scope.find_parts::<T, RawDocumentBuf>(query.only(doc! { "_id": 1 })).await?;
    found.iter().map(|one| Ok(one.get_object_id("_id")?)).collect()
}
