//! The point reads on the hot paths. Concurrent ones share a `$in` query; see `batcher`.

use std::{collections::HashMap, hash::Hash, sync::Arc};

use bson::{Bson, doc};

use super::{Batcher, Query, Store, Stored, settle};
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

/// More keys get a query of their own, so that they hold up nobody else's.
const MAX_SHARED_KEYS: usize = 500;
/// Anyone can add a user to any number of organizations, so the query that users share stops here.
const MAX_SHARED_MEMBERSHIPS: u32 = 5000;

struct Found<K, T> {
    by_key: HashMap<K, Vec<Arc<T>>>,
    /// Whether the query stopped at its limit.
    is_cut: bool,
}

/// How documents are found by one indexed field.
struct Source<K, T> {
    store: Store,
    field: &'static str,
    query: Query,
    key_of: fn(&T) -> K,
}

pub(crate) struct Lookup<K, T> {
    source: Arc<Source<K, T>>,
    shared: Batcher<K, Found<K, T>>,
}

pub(crate) trait Key: Clone + Ord + Hash + Into<Bson> + Send + Sync + 'static {}
impl<K: Clone + Ord + Hash + Into<Bson> + Send + Sync + 'static> Key for K {}

impl<K: Key, T: Stored> Source<K, T> {
    async fn find(self: Arc<Self>, mut keys: Vec<K>) -> Result<Found<K, T>> {
        keys.sort_unstable();
        keys.dedup();
        let mut by_key = HashMap::<_, Vec<_>>::with_capacity(keys.len());
        let query = Query { filter: doc! { self.field: { "$in": keys } }, ..self.query.clone() };
        let documents = self.store.find::<T>(query).await?;
        let is_cut = self.query.options.limit == documents.len().try_into().ok();
        for document in documents {
            by_key.entry((self.key_of)(&document)).or_default().push(Arc::new(document));
        }
        Ok(Found { by_key, is_cut })
    }
}

impl<K: Key, T: Stored> Lookup<K, T> {
    fn new(store: &Store, field: &'static str, query: Query, max_keys: usize, key_of: fn(&T) -> K) -> Self {
        let source = Arc::new(Source { store: store.clone(), field, query, key_of });
        Self {
            source: source.clone(),
            shared: Batcher::overlapping(2, max_keys, move |keys| source.clone().find(keys)),
        }
    }

    fn by_id(store: &Store, key_of: fn(&T) -> K) -> Self {
        Self::new(store, "_id", using("_id_"), 5000, key_of)
    }

    fn durable_by_id(store: &Store, key_of: fn(&T) -> K) -> Self {
        Self::new(store, "_id", using("_id_").durable(), 5000, key_of)
    }

    async fn share(&self, keys: impl IntoIterator<Item = K>) -> Result<Arc<Found<K, T>>> {
        self.shared.submit(keys).await.inspect(|_| settle::note_read())
    }

    pub(crate) async fn one(&self, key: K) -> Result<Option<Arc<T>>> {
        Ok(self.share([key.clone()]).await?.by_key.get(&key).and_then(|found| found.first().cloned()))
    }

    /// Every match of each key, in the keys' order and then the index's. No keys, no query.
    pub(crate) async fn all(&self, keys: &[K]) -> Result<Vec<Arc<T>>> {
        let found = match keys.len() {
            0 => return Ok(Vec::new()),
            1..=MAX_SHARED_KEYS => self.share(keys.iter().cloned()).await?,
            _ => Arc::new(Box::pin(self.source.clone().find(keys.to_vec())).await?),
        };
        Ok(keys.iter().filter_map(|key| found.by_key.get(key)).flatten().cloned().collect())
    }
}

/// A lookup whose keys may have any number of matches.
pub(crate) struct LimitedLookup<K, T>(Lookup<K, T>);

impl<K: Key, T: Stored> LimitedLookup<K, T> {
    /// Every match, or `None` if the shared query had too many to be sure of that.
    pub(crate) async fn all(&self, key: &K) -> Result<Option<Vec<Arc<T>>>> {
        let found = self.0.share([key.clone()]).await?;
        Ok((!found.is_cut).then(|| found.by_key.get(key).cloned().unwrap_or_default()))
    }
}

fn using(index: &str) -> Query {
    Query::default().using(index)
}

pub(crate) struct SharedReads {
    pub(crate) organization: Lookup<OrgId, Organization>,
    pub(crate) membership: Lookup<MembershipId, Membership>,
    /// By [`Membership::key_of`].
    pub(crate) member: Lookup<String, Membership>,
    pub(crate) memberships_of_user: LimitedLookup<UserId, Membership>,
    pub(crate) members_of_org: Lookup<OrgId, Membership>,
    pub(crate) custom_role: Lookup<CustomRoleId, CustomRole>,
    pub(crate) team: Lookup<TeamId, Team>,
    pub(crate) malet: Lookup<MaletId, Malet>,
    pub(crate) invitation: Lookup<InvitationId, Invitation>,
    pub(crate) domains_of_org: Lookup<OrgId, Domain>,
    pub(crate) subscription: Lookup<SubscriptionId, Subscription>,
    pub(crate) subscriptions_of_org: Lookup<OrgId, Subscription>,
    pub(crate) delivery: Lookup<DeliveryId, Delivery>,
    /// These two see only what a failover cannot take back. On a new primary they may briefly lag behind what was
    /// answered, so no permission rests on them.
    pub(crate) durable_organization: Lookup<OrgId, Organization>,
    pub(crate) durable_subscription: Lookup<SubscriptionId, Subscription>,
}

impl SharedReads {
    pub(crate) fn new(store: &Store) -> Self {
        let by_user = using("by_user").limit(MAX_SHARED_MEMBERSHIPS);
        Self {
            organization: Lookup::by_id(store, |org: &Organization| org.id),
            membership: Lookup::by_id(store, |member: &Membership| member.id),
            member: Lookup::new(store, "memberKey", using("by_key"), 5000, |member: &Membership| {
                member.member_key.clone()
            }),
            memberships_of_user: LimitedLookup(Lookup::new(store, "userId", by_user, 500, |m: &Membership| {
                m.user_id.clone()
            })),
            members_of_org: Lookup::new(store, "organizationId", using("by_org"), 100, |m: &Membership| {
                m.organization_id
            }),
            custom_role: Lookup::by_id(store, |role: &CustomRole| role.id),
            team: Lookup::by_id(store, |team: &Team| team.id),
            malet: Lookup::by_id(store, |malet: &Malet| malet.id.clone()),
            invitation: Lookup::by_id(store, |invitation: &Invitation| invitation.id),
            domains_of_org: Lookup::new(store, "organizationId", using("by_org"), 500, |d: &Domain| d.organization_id),
            subscription: Lookup::by_id(store, |subscription: &Subscription| subscription.id),
            subscriptions_of_org: Lookup::new(store, "organizationId", using("by_org"), 500, |s: &Subscription| {
                s.organization_id
            }),
            delivery: Lookup::new(store, "_id", using("_id_"), 500, |delivery: &Delivery| delivery.id),
            durable_organization: Lookup::durable_by_id(store, |org: &Organization| org.id),
            durable_subscription: Lookup::durable_by_id(store, |subscription: &Subscription| subscription.id),
        }
    }
}
