//! Billing plans, as reported by the payments service. A plan is fetched each time it is needed, and never inside a
//! change.

use orgs_model::{Error, Result, UserId};
use serde::{Deserialize, Serialize};

use super::Links;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Payer<'a> {
    OrgId(String),
    UserId(&'a UserId),
}

/// A billing plan's tier and limits. The default, which applies when the payments service is not linked, is free and
/// unlimited.
#[derive(Debug, Default, Deserialize)]
pub(crate) struct BillingPlan {
    tier: Tier,
    limits: Option<Limits>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "UPPERCASE")]
pub(crate) enum Tier {
    #[default]
    Starter,
    Pro,
    Enterprise,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Limits {
    max_malets: Option<u32>,
    max_members: Option<u32>,
}

impl BillingPlan {
    pub(crate) fn paid_tier(&self) -> Option<Tier> {
        Some(self.tier).filter(|&tier| tier != Tier::Starter)
    }

    pub(crate) fn check_members(&self, count: i64) -> Result<()> {
        within(self.limits.and_then(|limits| limits.max_members), count, "member(s)")
    }

    pub(crate) fn check_malets(&self, count: i64) -> Result<()> {
        within(self.limits.and_then(|limits| limits.max_malets), count, "Malet(s)")
    }
}

fn within(limit: Option<u32>, count: i64, unit: &str) -> Result<()> {
    match limit.filter(|&limit| count > limit.into()) {
        Some(limit) => {
            Err(Error::limit(limit, format!("The organization's plan allows {limit} {unit}. Upgrade it to have more.")))
        }
        None => Ok(()),
    }
}

impl Links {
    pub(crate) async fn plan(&self, payer: Payer<'_>) -> Result<BillingPlan> {
        let Some(payments) = &self.payments else { return Ok(BillingPlan::default()) };
        payments.request("get_active_tier", &payer).await
    }
}
