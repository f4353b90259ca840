//! The point reads on the hot paths, which concurrent requests share.

use bson::doc;
use orgs_model::{
    ApiKeyId, CustomRoleId, DeliveryId, InvitationId, MaletId, MembershipId, OrgId, SubscriptionId, TeamId, UserId,
    access::Standing,
    api_key::ApiKey,
    custom_role::CustomRole,
    document::{ORG, Stored},
    domain::Domain,
    idempotency::IdempotencyRecord,
    invitation::Invitation,
    malet::Malet,
    membership::Membership,
    organization::Organization,
    person::Profile,
    team::Team,
    webhook::{Delivery, Subscription},
};
use orgs_store::{Key, LimitedLookup, Lookup, Query, Store};

/// The limit of the query for users' memberships, which concurrent users share. It needs one, because anyone can add a user
/// to any number of organizations.
const MAX_SHARED_MEMBERSHIPS: u32 = 5000;

pub struct Lookups {
    pub(super) organization: Lookup<OrgId, Organization>,
    pub(super) standing: Lookup<OrgId, Standing>,
    /// Finds a membership by its organization and user, as [`Membership::key_of`] joins them.
    pub(super) member: Lookup<String, Membership>,
    pub(super) memberships_of_user: LimitedLookup<UserId, Membership>,
    pub(super) invitations_by_token: Lookup<String, Invitation>,
    /// The two `durable_` lookups see only what a failover cannot roll back. On a new primary they may briefly miss
    /// acknowledged writes, so no permission check uses them.
    pub(super) durable_organization: Lookup<OrgId, Organization>,
    pub(super) durable_subscription: Lookup<SubscriptionId, Subscription>,
    membership: Lookup<MembershipId, Membership>,
    profile: Lookup<String, Profile>,
    custom_role: Lookup<CustomRoleId, CustomRole>,
    team: Lookup<TeamId, Team>,
    api_key: Lookup<ApiKeyId, ApiKey>,
    idempotency_record: Lookup<String, IdempotencyRecord>,
    malet: Lookup<MaletId, Malet>,
    invitation: Lookup<InvitationId, Invitation>,
    subscription: Lookup<SubscriptionId, Subscription>,
    delivery: Lookup<DeliveryId, Delivery>,
    memberships: Lookup<OrgId, Membership>,
    domains: Lookup<OrgId, Domain>,
    subscriptions: Lookup<OrgId, Subscription>,
}

/// A kind of document that has a shared lookup by id.
pub trait ById: Stored {
    type Id: Key;

    fn lookup(lookups: &Lookups) -> &Lookup<Self::Id, Self>;
    fn org(&self) -> Option<OrgId>;
}

/// A kind of document that has a shared lookup by organization, which finds all of that organization's.
pub trait ByOrg: Stored {
    fn lookup(lookups: &Lookups) -> &Lookup<OrgId, Self>;
}

macro_rules! by_id {
    ($($document:ty, $id:ty, $field:ident;)*) => {$(
        impl ById for $document {
            type Id = $id;

            fn lookup(lookups: &Lookups) -> &Lookup<$id, Self> {
                &lookups.$field
            }

            fn org(&self) -> Option<OrgId> {
                self.organization_id.into()
            }
        }
    )*};
}

by_id! {
    Membership, MembershipId, membership;
    Profile, String, profile;
    CustomRole, CustomRoleId, custom_role;
    Team, TeamId, team;
    ApiKey, ApiKeyId, api_key;
    IdempotencyRecord, String, idempotency_record;
    Malet, MaletId, malet;
    Invitation, InvitationId, invitation;
    Subscription, SubscriptionId, subscription;
    Delivery, DeliveryId, delivery;
}

macro_rules! by_org {
    ($($document:ty, $field:ident;)*) => {$(
        impl ByOrg for $document {
            fn lookup(lookups: &Lookups) -> &Lookup<OrgId, Self> {
                &lookups.$field
            }
        }
    )*};
}

by_org! {
    Membership, memberships;
    Domain, domains;
    Subscription, subscriptions;
}

fn lookup<K: Key, T: Stored>(
    store: &Store,
    field: &'static str,
    query: Query,
    max_keys: usize,
    key_of: fn(&T) -> K,
) -> Lookup<K, T> {
    Lookup::new(store, T::COLLECTION, field, query, max_keys, key_of)
}

impl Lookups {
    pub(super) fn new(store: &Store) -> Self {
        let using = |index| Query::default().using(index);
        let by_user = using("by_user").sort(doc! { "userId": 1, "_id": 1 }).limit(MAX_SHARED_MEMBERSHIPS);
        let standing = using("_id_").only(Standing::FIELDS.iter().map(|&field| (field.into(), 1.into())).collect());
        Self {
            organization: lookup(store, "_id", using("_id_"), 5000, |org| org.id),
            standing: Lookup::new(store, Organization::COLLECTION, "_id", standing, 5000, |org| org.id),
            member: lookup(store, "memberKey", using("by_key"), 5000, |member| member.member_key.clone()),
            memberships_of_user: lookup(store, "userId", by_user, 500, |one: &Membership| one.user_id.clone()).into(),
            invitations_by_token: lookup(store, "tokenHash", using("by_token"), 5000, |one| one.token_hash().into()),
            durable_organization: lookup(store, "_id", using("_id_").durable(), 5000, |org| org.id),
            durable_subscription: lookup(store, "_id", using("_id_").durable(), 5000, |subscription| subscription.id),
            membership: lookup(store, "_id", using("_id_"), 5000, |member| member.id),
            profile: lookup(store, "_id", using("_id_").only(doc! { "terms": 0 }), 5000, |profile| profile.id.clone()),
            custom_role: lookup(store, "_id", using("_id_"), 5000, |role| role.id),
            team: lookup(store, "_id", using("_id_"), 5000, |team| team.id),
            api_key: lookup(store, "_id", using("_id_"), 5000, |key| key.id),
            idempotency_record: lookup(store, "_id", using("_id_"), 5000, |record| record.id.clone()),
            malet: lookup(store, "_id", using("_id_"), 5000, |malet| malet.id.clone()),
            invitation: lookup(store, "_id", using("_id_"), 5000, |invitation| invitation.id),
            subscription: lookup(store, "_id", using("_id_"), 5000, |subscription| subscription.id),
            delivery: lookup(store, "_id", using("_id_"), 500, |delivery| delivery.id),
            memberships: lookup(store, ORG, using("by_org"), 100, |member| member.organization_id),
            domains: lookup(store, ORG, using("by_org"), 500, |domain| domain.organization_id),
            subscriptions: lookup(store, ORG, using("by_org"), 500, |subscription| subscription.organization_id),
        }
    }
}
