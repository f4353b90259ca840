//! A webhook's latest deliveries as bars: the colour is the outcome, and the height how long the endpoint took.

use askama::{Template, filters::HtmlSafe};
use orgs_core::webhook::{Delivery, DeliveryStatus};

use super::{humanize, utc};

const HEIGHT: i64 = 64;
/// The minimum height of a bar, which keeps a delivery visible if it took no time or has not been tried.
const LOWEST: i64 = 8;
const STEP: i32 = 10;

#[derive(Template)]
#[template(path = "parts/chart.html")]
pub(crate) struct Chart {
    bars: Vec<Bar>,
    totals: Vec<(DeliveryStatus, usize)>,
    slowest_ms: i64,
}

struct Bar {
    x: i32,
    height: i64,
    tone: &'static str,
    title: String,
}

impl HtmlSafe for Chart {}

impl Chart {
    pub(crate) const BARS: i32 = 40;

    /// Charts deliveries that are given newest first, with the newest at the right. Places with no delivery yet are drawn
    /// faintly.
    pub(crate) fn of(deliveries: &[Delivery]) -> Self {
        let took = |delivery: &Delivery| delivery.attempt_log.last().map_or(0, |last| i64::from(last.duration_ms));
        let slowest_ms = deliveries.iter().map(took).max().unwrap_or(0);
        let bar = |(place, delivery): (i32, Option<&Delivery>)| match delivery {
            Some(delivery) => Bar {
                x: place * STEP,
                height: LOWEST + (HEIGHT - LOWEST) * took(delivery) / slowest_ms.max(1),
                tone: tone(&delivery.status),
                title: format!("{}, {} ms, {}", humanize(delivery.status), took(delivery), utc(&delivery.created_at)),
            },
            None => Bar { x: place * STEP, height: HEIGHT, tone: "vacant", title: String::new() },
        };
        let padded = deliveries.iter().map(Some).chain(std::iter::repeat(None));
        let total = |&status| (status, deliveries.iter().filter(|delivery| delivery.status == status).count());
        Self {
            bars: (0..Self::BARS).rev().zip(padded).map(bar).collect(),
            totals: DeliveryStatus::ALL.iter().map(total).filter(|&(_, total)| total > 0).collect(),
            slowest_ms,
        }
    }
}

/// The stylesheet's name for an outcome's colour.
pub(crate) fn tone(status: &DeliveryStatus) -> &'static str {
    match status {
        DeliveryStatus::Success => "good",
        DeliveryStatus::Retrying => "warn",
        DeliveryStatus::Failed => "bad",
        DeliveryStatus::Pending => "plain",
    }
}
