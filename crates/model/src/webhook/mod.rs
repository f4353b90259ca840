//! Webhook subscriptions, and the deliveries that events make for them.

mod address;
mod delivery;
mod event_type;
mod fan_out;
mod health;
mod secret;
mod subscription;

pub use address::AddressPolicy;
pub use delivery::{Attempt, Delivery, DeliveryStatus, Publication};
pub use event_type::EventType;
pub use fan_out::{AuditData, Envelope, FanOut, Listener};
pub use health::Failing;
pub use subscription::{Outgoing, Subscription, WithSecret};
