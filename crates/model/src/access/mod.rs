//! Who may do what.

mod decision;
mod grants;
mod requirement;

pub use decision::{Decision, Explanation, Target, Verdict};
pub use grants::Grants;
pub use requirement::Requirement;
