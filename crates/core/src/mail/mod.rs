//! The mail that this service sends. The dispatcher words it and sends it.

mod letter;
mod queue;

pub use letter::{Letter, News};
pub use orgs_model::mail::{Mail, MailStatus};
pub(crate) use queue::queue;
