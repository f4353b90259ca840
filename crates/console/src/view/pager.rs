use askama::{Template, filters::HtmlSafe};
use orgs_core::Page;

use crate::form::Form;

/// The most cursors that the trail keeps, so that a URL stays short enough for any proxy.
const MAX_TRAIL: usize = 40;
/// The trail's entry for the first page, which has no cursor.
const START: &str = "-";

/// Links to the first, previous and next pages. Cursors lead only forward, so the URL carries a trail of the earlier pages'
/// cursors.
#[derive(Template)]
#[template(path = "parts/pager.html")]
pub(crate) struct Pager {
    first: Option<String>,
    previous: Option<String>,
    next: Option<String>,
}

impl HtmlSafe for Pager {}

impl Pager {
    pub(crate) fn new(query: &Form, next: Option<&str>) -> Self {
        let link = |after: &str, trail: &[&str]| {
            let trail = trail.get(trail.len().saturating_sub(MAX_TRAIL)..).unwrap_or_default().join(".");
            let page = query.clone().without(&["after", "trail"]).with("after", (after != START).then_some(after));
            format!("?{}", page.with("trail", [trail]).encoded())
        };
        let (here, trail) = (query.filled("after"), query.get("trail").split_terminator('.').collect::<Vec<_>>());
        Self {
            first: here.filter(|_| trail != [START]).map(|_| link(START, &[])),
            previous: here.and(trail.split_last()).map(|(last, earlier)| link(last, earlier)),
            next: next.map(|cursor| link(cursor, &[&trail[..], &[here.unwrap_or(START)]].concat())),
        }
    }

    pub(crate) fn of<T>(query: &Form, page: &Page<T>) -> Self {
        Self::new(query, page.edges.last().filter(|_| page.has_next).map(|(cursor, _)| cursor.as_str()))
    }
}
