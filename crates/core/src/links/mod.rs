//! The links to the platform's NestJS services. A link is enabled when its address is configured.

mod link;
mod plan;

use std::sync::Arc;

use orgs_model::{Dependency, Email, UserId, platform_event::Service};
use serde::Deserialize;
use serde_json::json;
use strum::VariantArray;

pub(crate) use plan::{BillingPlan, Payer};

use self::link::Link;
use crate::Observer;

/// The address of each linked service, as `host:port`.
#[derive(Clone, Debug, Default)]
pub struct LinkAddresses {
    pub payments: Option<String>,
    pub alerts: Option<String>,
    pub nodes: Option<String>,
    pub malets: Option<String>,
}

pub(crate) struct Links {
    payments: Option<Link>,
    alerts: Option<Link>,
    nodes: Option<Link>,
    malets: Option<Link>,
}

impl Links {
    pub(crate) fn new(addresses: &LinkAddresses, observer: &Arc<dyn Observer>) -> Self {
        let link = |address: &Option<String>, service| Some(Link::new(address.as_ref()?, service, observer.clone()));
        Self {
            payments: link(&addresses.payments, Dependency::Payments),
            alerts: link(&addresses.alerts, Dependency::Alerts),
            nodes: link(&addresses.nodes, Dependency::Nodes),
            malets: link(&addresses.malets, Dependency::Malets),
        }
    }

    pub(crate) fn event_takers(&self) -> Vec<Service> {
        Service::VARIANTS.iter().copied().filter(|&service| self.to(service).is_some()).collect()
    }

    pub(crate) fn to(&self, service: Service) -> Option<&Link> {
        match service {
            Service::Payments => self.payments.as_ref(),
            Service::Alerts => self.alerts.as_ref(),
            Service::Malets => self.malets.as_ref(),
        }
    }

    pub(crate) fn has_nodes(&self) -> bool {
        self.nodes.is_some()
    }

    /// Asks the nodes service for the account that has this address. If the service is not linked or does not answer,
    /// the address counts as having no account.
    pub(crate) async fn account_of(&self, email: &Email) -> Option<UserId> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Account {
            exists: bool,
            user_id: Option<String>,
        }
        let account: Account =
            self.nodes.as_ref()?.request("check_user_exists", &json!({ "email": email })).await.ok()?;
        UserId::vouched("userId", &account.user_id.filter(|_| account.exists)?).ok()
    }
}
