//! Webhook subscriptions, and the deliveries that the dispatcher sends.

mod address;
mod attempt;
mod delivery;
mod event_type;
mod expansion;
mod fan_out;
mod health;
mod publish;
mod recorder;
mod redeliver;
mod secret;
mod subscription;
mod test_event;

pub use address::AddressPolicy;
pub use attempt::{Outgoing, Prepared, WebhookSender};
pub use delivery::{Attempt, Delivery, DeliveryFilter, DeliveryStatus};
pub use event_type::EventType;
pub(crate) use expansion::FanOut;
pub(crate) use publish::Publication;
pub use publish::{Published, PublishedEvent};
pub(crate) use recorder::Recorder;
pub use secret::WithSecret;
pub use subscription::{Subscription, SubscriptionPatch};

use crate::{Permission, access::Need};

const MANAGE: Need = Need::Permission(Permission::ManageWebhooks);
const NOUN: &str = "webhook subscription";
