//! Who may do what.

mod decision;
mod grants;
mod requirement;
mod rights;

pub use decision::{Decision, Explanation, Standing, Target, Verdict};
pub use grants::Grants;
pub use requirement::Requirement;
pub use rights::Rights;
