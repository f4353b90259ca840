//! The AuthZEN endpoints, and the discovery document that lists them.

use serde_json::{Map, Value};

/// The path of the discovery document.
pub const CONFIGURATION: &str = "/.well-known/authzen-configuration";

#[derive(Clone, Copy, Debug)]
pub enum Endpoint {
    Evaluation,
    Evaluations,
    SubjectSearch,
    ResourceSearch,
    ActionSearch,
}

impl Endpoint {
    pub const ALL: [Self; 5] =
        [Self::Evaluation, Self::Evaluations, Self::SubjectSearch, Self::ResourceSearch, Self::ActionSearch];

    pub fn path(self) -> &'static str {
        self.names().0
    }

    /// Returns the endpoint's path, and its key in the discovery document.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Evaluation => ("/access/v1/evaluation", "access_evaluation_endpoint"),
            Self::Evaluations => ("/access/v1/evaluations", "access_evaluations_endpoint"),
            Self::SubjectSearch => ("/access/v1/search/subject", "search_subject_endpoint"),
            Self::ResourceSearch => ("/access/v1/search/resource", "search_resource_endpoint"),
            Self::ActionSearch => ("/access/v1/search/action", "search_action_endpoint"),
        }
    }
}

/// Builds the discovery document. `base` is the URL at which other services reach this one, without a trailing slash.
pub fn configuration(base: &str) -> Map<String, Value> {
    let endpoints = Endpoint::ALL.map(Endpoint::names);
    let all = std::iter::once(("", "policy_decision_point")).chain(endpoints);
    all.map(|(path, key)| (key.into(), format!("{base}{path}").into())).collect()
}
