//! Finds which service a bearer token belongs to, and checks that service's rights.

use std::sync::Arc;

use axum::http::{HeaderMap, StatusCode};
use orgs_core::report;

use super::{Secret, identity, problem::Problem};
use crate::settings::services::{Right, Service};

/// The tokens of the services that may call this one. It holds `None` if no setting names a service, which turns the
/// internal API off.
pub(crate) struct Services(Option<Vec<Token>>);

struct Token {
    secret: Secret,
    service: Arc<str>,
    rights: Vec<Right>,
}

/// The name of the service that sent a request. Handlers find it in the request's extensions.
#[derive(Clone)]
pub(super) struct ServiceName(pub(super) Arc<str>);

impl Services {
    pub(crate) fn new(services: Option<Vec<Service>>) -> Self {
        let tokens_of = |Service { name, tokens, rights }| {
            tokens.into_iter().map(move |token| Token {
                secret: Secret::new(&token),
                service: name.clone(),
                rights: rights.clone(),
            })
        };
        Self(services.map(|services| services.into_iter().flat_map(tokens_of).collect()))
    }

    pub(super) fn are_configured(&self) -> bool {
        self.0.is_some()
    }

    pub(super) fn require_any(&self) -> Result<(), Problem> {
        let message = "The internal API is off. Set ORGS_SERVICE_TOKEN or ORGS_SERVICES to use it.";
        if self.are_configured() { Ok(()) } else { Err(Problem::new(StatusCode::NOT_FOUND, "NOT_CONFIGURED", message)) }
    }

    pub(super) fn check(&self, headers: &HeaderMap, right: Right) -> Result<ServiceName, Problem> {
        let given = identity::bearer(headers).map(Secret::of);
        let token = given.and_then(|given| self.0.iter().flatten().find(|token| token.secret == given));
        let Some(Token { service, rights, .. }) = token else {
            let message = "Send the service token as `authorization: Bearer …`.";
            return Err(Problem::new(StatusCode::UNAUTHORIZED, "FORBIDDEN", message));
        };
        report::service(service.clone());
        if !rights.contains(&right) {
            let message =
                format!("The service \"{service}\" lacks the right \"{right}\". Add it to `may` in ORGS_SERVICES.");
            return Err(Problem::new(StatusCode::FORBIDDEN, "FORBIDDEN", message));
        }
        Ok(ServiceName(service.clone()))
    }
}
