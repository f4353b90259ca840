//! Messages to the platform's other services: the events that changes emit, and test SMS messages.

mod events;
mod sms;

pub(crate) use events::{events_for, forget_events};
pub use orgs_model::platform_event::Service;
