//! The links to the platform's NestJS services. Each is on when its address is configured.

mod plan;

use std::time::Duration;

use orgs_model::{Email, UserId, platform_event::Service};
use orgs_nest_tcp::Client;
use serde::Deserialize;
use serde_json::json;
use strum::VariantArray;

pub(crate) use plan::{BillingPlan, Payer};

const TIMEOUT: Duration = Duration::from_secs(3);

/// Each is `host:port`.
#[derive(Clone, Debug, Default)]
pub struct LinkAddresses {
    pub payments: Option<String>,
    pub alerts: Option<String>,
    pub nodes: Option<String>,
    pub malets: Option<String>,
}

pub(crate) struct Links {
    payments: Option<Client>,
    alerts: Option<Client>,
    nodes: Option<Client>,
    malets: Option<Client>,
}

impl Links {
    pub(crate) fn new(LinkAddresses { payments, alerts, nodes, malets }: &LinkAddresses) -> Self {
        let link = |address: &Option<String>| address.as_ref().map(|address| Client::new(address, TIMEOUT));
        Self { payments: link(payments), alerts: link(alerts), nodes: link(nodes), malets: link(malets) }
    }

    pub(crate) fn event_takers(&self) -> Vec<Service> {
        Service::VARIANTS.iter().copied().filter(|&service| self.to(service).is_some()).collect()
    }

    pub(crate) fn to(&self, service: Service) -> Option<&Client> {
        match service {
            Service::Payments => self.payments.as_ref(),
            Service::Alerts => self.alerts.as_ref(),
            Service::Malets => self.malets.as_ref(),
        }
    }

    pub(crate) fn has_nodes(&self) -> bool {
        self.nodes.is_some()
    }

    /// No answer means no account.
    pub(crate) async fn account_of(&self, email: &Email) -> Option<UserId> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Account {
            exists: bool,
            user_id: Option<String>,
        }
        let answer = self.nodes.as_ref()?.request::<Account>("check_user_exists", &json!({ "email": email })).await;
        let account = answer.inspect_err(|error| tracing::warn!(cause = %error, "nodes gave no answer")).ok()?;
        UserId::vouched("userId", &account.user_id.filter(|_| account.exists)?).ok()
    }
}
