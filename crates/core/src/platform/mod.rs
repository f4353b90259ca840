//! What goes to the platform's other services: the events that changes emit, and test messages.

mod events;
mod sms;

pub use orgs_model::platform_event::Service;
