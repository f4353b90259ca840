use async_graphql::{Context, InputValueResult, MaybeUndefined, Scalar, ScalarType, Value};
use orgs_core::{Error, Patch, Result, Timestamp, text};

use crate::request_state::RequestState;

/// A time in an argument or a result. Input that is not a time still parses, as `Empty` or `Unreadable`, and is refused by
/// the resolver, which can name the field in its error.
#[derive(Clone, Copy)]
pub(super) enum DateTime {
    Instant(Timestamp),
    Empty,
    Unreadable,
}

/// An instant in ISO 8601, with a time zone. Responses give it as RFC 3339 in UTC, to the millisecond.
#[Scalar]
impl ScalarType for DateTime {
    fn parse(value: Value) -> InputValueResult<Self> {
        Ok(match value {
            Value::String(text) if text::is_blank(&text) => Self::Empty,
            Value::String(text) => Timestamp::parse(&text).map_or(Self::Unreadable, Self::Instant),
            _ => Self::Unreadable,
        })
    }

    fn to_value(&self) -> Value {
        if let Self::Instant(time) = self { Value::String(time.to_string()) } else { Value::Null }
    }
}

impl DateTime {
    pub(super) fn read(self, field: &'static str) -> Result<Timestamp> {
        let Self::Instant(time) = self else {
            return Err(Error::bad_input(
                field,
                format!("{field} must be an ISO 8601 time with a zone, such as 2030-01-31T09:00:00Z."),
            ));
        };
        Ok(time)
    }

    /// Reads an optional time bound of a filter. Empty text counts as no bound.
    pub(super) fn read_bound(bound: Option<Self>, field: &'static str) -> Result<Option<Timestamp>> {
        bound.filter(|time| !matches!(time, Self::Empty)).map(|time| time.read(field)).transpose()
    }
}

impl From<Timestamp> for DateTime {
    fn from(time: Timestamp) -> Self {
        Self::Instant(time)
    }
}

pub(super) struct Json(Value);

/// Any JSON value.
#[Scalar(name = "JSON")]
impl ScalarType for Json {
    fn parse(value: Value) -> InputValueResult<Self> {
        Ok(Self(value))
    }

    fn to_value(&self) -> Value {
        self.0.clone()
    }
}

impl Json {
    pub(super) fn from_text(ctx: &Context<'_>, text: &str) -> Result<Self> {
        // Parsed, each element takes far more room than it does as text.
        let elements = text.bytes().filter(|byte| b",[{".contains(byte)).count();
        Ok(Self(if RequestState::charge_text(ctx, text.len() + elements * 32) {
            serde_json::from_str(text)?
        } else {
            Value::Null
        }))
    }

    pub(super) fn into_text(self) -> String {
        serde_json::to_string(&self.0).unwrap_or_default()
    }
}

pub(super) fn patch<T: Into<U>, U>(field: MaybeUndefined<T>) -> Patch<U> {
    field.map_value(Into::into).into()
}

/// A patch that sets a field to `value`, for the mutations that create something.
pub(super) fn set<T>(value: T) -> Patch<T> {
    Some(Some(value))
}
