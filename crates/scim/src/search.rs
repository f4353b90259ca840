//! List and search requests, with `filter`, `startIndex` and `count`, over users, groups or both.

use axum::response::Response;
use orgs_core::{
    Error, Result,
    directory::{Condition, Found, Window},
};
use serde_json::Value;

use crate::{
    ScimError,
    error::{INVALID_FILTER, INVALID_VALUE},
    filter::{self, Context},
    groups,
    request::ScimRequest,
    resource::{self, Kind, Selection},
    users,
};

pub(crate) const MAX_COUNT: u32 = 200;

pub(crate) async fn answer(request: &ScimRequest<'_>, kinds: &[Kind]) -> Result<Response, ScimError> {
    // The RFC has a number that is out of range read as the nearest that is in it.
    let start = number(request, "startIndex")?.unwrap_or(1).clamp(1, i32::MAX.into()).unsigned_abs();
    let count = number(request, "count")?.unwrap_or(100).clamp(0, MAX_COUNT.into()).try_into().unwrap_or(MAX_COUNT);
    let (selection, mut window) = (Selection::of(request)?, Window { skip: start - 1, count });
    let (mut resources, mut total) = (Vec::new(), 0);
    for (kind, condition) in conditions(request, kinds)? {
        let found: Found<Value> = match kind {
            Kind::User => users::find(request, &condition, window, &selection).await?,
            Kind::Group => groups::find(request, &condition, window, &selection).await?,
        };
        window =
            Window { skip: window.skip.saturating_sub(found.total), count: window.count - found.items.len() as u32 };
        resources.extend(found.items);
        total += found.total;
    }
    Ok(resource::list(resources, total, start))
}

/// Translates the request's filter into one condition per resource kind. A kind that lacks the filter's attributes is
/// left out, and the call fails if no kind has them.
fn conditions(request: &ScimRequest<'_>, kinds: &[Kind]) -> Result<Vec<(Kind, Condition)>> {
    let Some(given) = request.parameter("filter") else {
        return Ok(kinds.iter().map(|&kind| (kind, Condition::All(Vec::new()))).collect());
    };
    let filter =
        filter::parse(given.as_str().ok_or_else(|| Error::bad_input(INVALID_FILTER, "filter must be text."))?)?;
    let each = kinds.iter().map(|&kind| Ok((kind, filter.condition(Context::Resource(kind))?)));
    let (fitting, unfitting): (Vec<_>, Vec<_>) = each.partition(Result::is_ok);
    if fitting.is_empty() { unfitting } else { fitting }.into_iter().collect()
}

fn number(request: &ScimRequest<'_>, name: &str) -> Result<Option<i64>> {
    let read = |value: &Value| value.as_i64().or_else(|| value.as_str()?.trim().parse().ok());
    let refusal = || Error::bad_input(INVALID_VALUE, format!("{name} must be a whole number."));
    request.parameter(name).map(|value| read(value).ok_or_else(refusal)).transpose()
}
