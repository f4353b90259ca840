//! The list of all stored types, which start-up, the purge and the operator's commands use. A type that is not in the list
//! cannot implement [`Stored`].

use bson::RawDocument;

use crate::{
    api_key::ApiKey,
    audit::AuditEvent,
    custom_role::CustomRole,
    directory::{Directory, DirectoryGroup, DirectoryUser, GroupMember, PendingRecords},
    document::{Index, Purge, ShardKey, Stored, private::Listed},
    domain::Domain,
    erasure::Erasure,
    idempotency::IdempotencyRecord,
    import::Arrival,
    invitation::Invitation,
    mail::Mail,
    malet::Malet,
    membership::{Departure, Membership},
    migration::MigrationMark,
    organization::{DeletedOrganization, Organization, Tombstone},
    person::Profile,
    platform_event::PlatformEvent,
    quota::Usage,
    reservation::Reservation,
    sign_out::SignOutHint,
    team::Team,
    user_context::UserContext,
    webhook::{Delivery, FanOut, LargeEvent, Publication, Subscription},
};

/// The version of the stored format. Raise it, and add a step to `orgs_tenant`'s migration, whenever an older release would
/// misread what is stored.
pub const FORMAT_VERSION: i32 = 3;

/// What one [`Stored`] type declares.
pub struct Declaration {
    pub collection: &'static str,
    pub sealed: &'static [&'static str],
    pub purge: Purge,
    pub shard_key: ShardKey,
    pub indexes: fn() -> Vec<Index>,
    /// Tries to deserialize a document as this type, and fails if the document is damaged.
    pub decode: fn(&RawDocument) -> bson::error::Result<()>,
}

macro_rules! documents {
    ($($name:ty),* $(,)?) => {
        $(impl Listed for $name {})*

        /// The declarations of all stored types, in the order in which they are purged.
        pub const ALL: &[Declaration] = &[$(
            Declaration {
                collection: <$name>::COLLECTION,
                sealed: <$name>::SEALED,
                purge: <$name>::PURGE,
                shard_key: <$name>::SHARD_KEY,
                indexes: <$name>::indexes,
                decode: |raw| bson::deserialize_from_slice::<$name>(raw.as_bytes()).map(drop),
            }
        ),*];
    };
}

documents![
    Organization,
    Tombstone,
    DeletedOrganization,
    AuditEvent,
    Domain,
    Malet,
    Subscription,
    ApiKey,
    Invitation,
    Membership,
    Profile,
    Departure,
    Directory,
    DirectoryUser,
    DirectoryGroup,
    GroupMember,
    PendingRecords,
    CustomRole,
    Team,
    FanOut,
    LargeEvent,
    Delivery,
    Publication,
    PlatformEvent,
    Mail,
    Reservation,
    UserContext,
    Usage,
    IdempotencyRecord,
    SignOutHint,
    Erasure,
    MigrationMark,
    Arrival,
];
