//! Webhook subscriptions, and the deliveries that events make for them.

mod address;
mod delivery;
mod fan_out;
mod headers;
mod health;
mod own_event;
mod pace;
mod payload_search;
mod publication;
mod secret;
mod subscription;

pub use address::AddressPolicy;
pub use delivery::{Attempt, Delivery, DeliveryStatus, Parts, PayloadPart};
pub use fan_out::{AuditData, Envelope, FanOut, Listener, Message};
pub use headers::{Header, Headers};
pub use health::Failing;
pub use own_event::OwnEvent;
pub use pace::{BackOff, Pacer, RATE_WINDOW, Sent};
pub use payload_search::payload_pattern;
pub use publication::{LargeEvent, Publication};
pub use subscription::{Outgoing, Subscription, WithSecret};
