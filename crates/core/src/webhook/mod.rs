//! Webhook subscriptions, their delivery log, and the preparing and recording of each attempt that the dispatcher
//! makes.

mod attempt;
mod delivery;
mod expansion;
mod health;
mod lane;
mod notices;
mod publish;
mod redeliver;
mod search;
mod subscription;
mod test_event;

use orgs_model::{Permission, access::Requirement};

pub use attempt::Prepared;
pub use delivery::DeliveryFilter;
pub(crate) use expansion::expand_audit_events;
pub use orgs_model::webhook::{
    AddressPolicy, Attempt, Delivery, DeliveryStatus, Header, Outgoing, OwnEvent, Pacer, Parts, PayloadPart,
    RATE_WINDOW, Sent, Subscription, WithSecret,
};
pub use publish::{Published, PublishedEvent};
pub use search::DeliverySearch;
pub use subscription::SubscriptionPatch;
pub(crate) use subscription::save;

const MANAGE: Requirement = Requirement::Permission(Permission::ManageWebhooks);
const NOUN: &str = "webhook subscription";
