//! Filters and attribute paths (RFC 7644, 3.4.2.2 and 3.5.2).

mod condition;
mod parser;
#[cfg(test)]
mod tests;

use orgs_core::directory::Operator;
use serde_json::Value;

pub(crate) use condition::{Context, NAME_PARTS};
pub(crate) use parser::{parse, parse_path};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Filter {
    And(Vec<Self>),
    Or(Vec<Self>),
    Not(Box<Self>),
    /// A presence test: the `pr` operator, or a path with brackets and no comparison after them.
    Present(Path),
    Compare(Path, Operator, Value),
}

/// An attribute path, such as `emails[type eq "work"].value`. Its names are stored in lower case.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Path {
    /// The attribute's name. An extension's attribute keeps its URN prefix, so it never matches a core attribute.
    pub(crate) attribute: String,
    pub(crate) filter: Option<Box<Filter>>,
    pub(crate) part: Option<String>,
}
