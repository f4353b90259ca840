//! The one list of stored types, which start-up, the purge and `orgs reseal` go by. A type that is not in it cannot
//! implement [`Stored`].

use crate::{
    audit::AuditEvent,
    custom_role::CustomRole,
    document::{Index, Purge, Stored, private::Listed},
    domain::Domain,
    invitation::Invitation,
    malet::Malet,
    membership::{Departure, Membership},
    organization::{Organization, Tombstone},
    platform_event::PlatformEvent,
    quota::Usage,
    team::Team,
    user_context::UserContext,
    webhook::{Delivery, FanOut, Publication, Subscription},
};

/// What one [`Stored`] type declares.
pub struct Declaration {
    pub collection: &'static str,
    pub sealed: &'static [&'static str],
    pub purge: Purge,
    pub indexes: fn() -> Vec<Index>,
}

macro_rules! documents {
    ($($name:ty),* $(,)?) => {
        $(impl Listed for $name {})*

        /// In the order in which they are purged.
        pub const ALL: &[Declaration] = &[$(
            Declaration { collection: <$name>::COLLECTION, sealed: <$name>::SEALED, purge: <$name>::PURGE, indexes: <$name>::indexes }
        ),*];
    };
}

documents![
    Organization,
    Tombstone,
    AuditEvent,
    Domain,
    Malet,
    Subscription,
    Invitation,
    Membership,
    Departure,
    CustomRole,
    Team,
    FanOut,
    Delivery,
    Publication,
    PlatformEvent,
    UserContext,
    Usage,
];
