//! The browser console: server-rendered pages that call the same operations as the resolvers.
//!
//! A request passes the `middleware`, which checks it and builds a `ConsoleRequest`, and then reaches one of the `pages`. A
//! page has a `show` function, and an `act` function for its forms, which post back to the page. The core decides what is
//! allowed; a page looks at the caller's grants only to choose which controls to offer.

mod assets;
mod dev;
mod edits;
mod failure;
mod form;
mod middleware;
mod notice;
mod once;
mod org_request;
mod pages;
mod people;
mod question;
mod request;
mod sign_in;
mod view;

use std::{net::SocketAddr, sync::Arc, time::Duration};

use axum::{
    Router,
    middleware::from_fn_with_state,
    routing::{any, get},
};
use orgs_core::{Error, Orgs, System};
use orgs_mail::Mailbox;

pub use sign_in::SignIn;

use crate::failure::Failure;

/// The path under which the console is served. Templates repeat it as a literal.
const ROOT: &str = "/console";

pub struct Console {
    pub orgs: Arc<Orgs>,
    /// The origin at which browsers reach the console, if one is configured.
    pub public_origin: Option<String>,
    /// How long a client has to send a form.
    pub body_timeout: Duration,
    /// How much longer than other pages a webhook test may take.
    pub webhook_timeout: Duration,
    pub sign_in: Option<Arc<SignIn>>,
    pub dev: Option<DevMode>,
}

/// The console's extras under `orgs dev`: sample data, and a page that shows the mail.
#[derive(Clone)]
pub struct DevMode {
    /// The server's own address, to which the sample's webhooks are sent.
    pub address: SocketAddr,
    /// The system-level access with which the sample's Malets are registered.
    pub system: System,
    pub mailbox: Arc<Mailbox>,
    /// Whether the "sign in as" picker is on, with which anyone can sign in as any user.
    pub has_picker: bool,
}

impl Console {
    /// The routes under `/console`. Each request must have an [`orgs_core::Caller`] in its extensions.
    pub fn router<S: Clone + Send + Sync + 'static>(self) -> Router<S> {
        let mut pages = pages::routes();
        if let Some(dev) = &self.dev {
            pages = pages.merge(dev::routes(dev));
        }
        if let Some(sign_in) = &self.sign_in {
            pages = pages.merge(sign_in::routes(sign_in.clone()));
        }
        pages
            .route("/console/assets/{name}", get(assets::serve))
            .route("/console/{*unknown}", any(async || Failure::from(Error::NotFound("page"))))
            .route_layer(from_fn_with_state(Arc::new(self), middleware::around_page))
            .with_state(())
    }
}
