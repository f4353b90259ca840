//! The mail that this service sends. The dispatcher writes the text and delivers it.

mod letter;
mod queue;

pub use letter::{Letter, News};
pub use orgs_model::mail::{Mail, MailStatus};
pub(crate) use queue::queue;
