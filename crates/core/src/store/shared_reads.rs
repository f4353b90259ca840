//! The point reads on the hot paths. Concurrent ones share a `$in` query; see `batcher`.

use std::{collections::HashMap, hash::Hash, sync::Arc};

use bson::{Bson, doc};

use super::{Batcher, Query, Store, Stored};
use crate::{
    CustomRoleId, DeliveryId, InvitationId, MaletId, MembershipId, OrgId, Result, SubscriptionId, TeamId, UserId,
    custom_role::CustomRole,
    domain::Domain,
    invitation::Invitation,
    malet::Malet,
    membership::Membership,
    organization::Organization,
    team::Team,
    webhook::{Delivery, Subscription},
};

type Found<K, T> = HashMap<K, Vec<Arc<T>>>;

/// Finds documents by one indexed field.
pub(crate) struct Lookup<K, T>(Batcher<K, Found<K, T>>);

impl<K, T> Lookup<K, T>
where
    K: Clone + Ord + Hash + Into<Bson> + Send + Sync + 'static,
    T: Stored,
{
    fn new(store: &Store, field: &'static str, index: &'static str, max_keys: usize, key_of: fn(&T) -> K) -> Self {
        let store = store.clone();
        Self(Batcher::overlapping(2, max_keys, move |mut keys: Vec<K>| {
            let store = store.clone();
            async move {
                keys.sort_unstable();
                keys.dedup();
                let mut found = Found::with_capacity(keys.len());
                for document in store.find::<T>(Query::from(doc! { field: { "$in": keys } }).using(index)).await? {
                    found.entry(key_of(&document)).or_default().push(Arc::new(document));
                }
                Ok(found)
            }
        }))
    }

    fn by_id(store: &Store, key_of: fn(&T) -> K) -> Self {
        Self::new(store, "_id", "_id_", 5000, key_of)
    }

    pub(crate) async fn one(&self, key: K) -> Result<Option<Arc<T>>> {
        Ok(self.0.submit([key.clone()]).await?.get(&key).and_then(|found| found.first().cloned()))
    }

    /// Every match of each key, in the keys' order and then the index's. No keys, no query.
    pub(crate) async fn all(&self, keys: &[K]) -> Result<Vec<Arc<T>>> {
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        let found = self.0.submit(keys.iter().cloned()).await?;
        Ok(keys.iter().filter_map(|key| found.get(key)).flatten().cloned().collect())
    }
}

pub(crate) struct SharedReads {
    pub(crate) organization: Lookup<OrgId, Organization>,
    pub(crate) membership: Lookup<MembershipId, Membership>,
    /// By [`Membership::key_of`].
    pub(crate) member: Lookup<String, Membership>,
    pub(crate) memberships_of_user: Lookup<UserId, Membership>,
    pub(crate) members_of_org: Lookup<OrgId, Membership>,
    pub(crate) custom_role: Lookup<CustomRoleId, CustomRole>,
    pub(crate) team: Lookup<TeamId, Team>,
    pub(crate) malet: Lookup<MaletId, Malet>,
    pub(crate) invitation: Lookup<InvitationId, Invitation>,
    pub(crate) domains_of_org: Lookup<OrgId, Domain>,
    pub(crate) subscription: Lookup<SubscriptionId, Subscription>,
    pub(crate) subscriptions_of_org: Lookup<OrgId, Subscription>,
    pub(crate) delivery: Lookup<DeliveryId, Delivery>,
}

impl SharedReads {
    pub(crate) fn new(store: &Store) -> Self {
        Self {
            organization: Lookup::by_id(store, |org: &Organization| org.id),
            membership: Lookup::by_id(store, |member: &Membership| member.id),
            member: Lookup::new(store, "memberKey", "by_key", 5000, |member: &Membership| member.member_key.clone()),
            memberships_of_user: Lookup::new(store, "userId", "by_user", 500, |m: &Membership| m.user_id.clone()),
            members_of_org: Lookup::new(store, "organizationId", "by_org", 100, |m: &Membership| m.organization_id),
            custom_role: Lookup::by_id(store, |role: &CustomRole| role.id),
            team: Lookup::by_id(store, |team: &Team| team.id),
            malet: Lookup::by_id(store, |malet: &Malet| malet.id.clone()),
            invitation: Lookup::by_id(store, |invitation: &Invitation| invitation.id),
            domains_of_org: Lookup::new(store, "organizationId", "by_org", 500, |d: &Domain| d.organization_id),
            subscription: Lookup::by_id(store, |subscription: &Subscription| subscription.id),
            subscriptions_of_org: Lookup::new(store, "organizationId", "by_org", 500, |s: &Subscription| {
                s.organization_id
            }),
            delivery: Lookup::new(store, "_id", "_id_", 500, |delivery: &Delivery| delivery.id),
        }
    }
}
