use crate::request_state::RequestState;
use async_graphql::{Context, InputValueResult, MaybeUndefined, Scalar, ScalarType, Value};
use orgs_core::{Error, Patch, Result, Timestamp};

/// `None` is input that was no time. The resolver refuses it, since it knows the field's name.
#[derive(Clone, Copy)]
pub(super) struct DateTime(Option<Timestamp>);

/// An instant in RFC 3339. It is given out in UTC, to the millisecond.
#[Scalar]
impl ScalarType for DateTime {
    fn parse(value: Value) -> InputValueResult<Self> {
        Ok(Self(if let Value::String(text) = value { Timestamp::parse(&text) } else { None }))
    }

    fn to_value(&self) -> Value {
        self.0.map_or(Value::Null, |time| Value::String(time.to_string()))
    }
}

impl DateTime {
    pub(super) fn read(self, field: &'static str) -> Result<Timestamp> {
        self.0.ok_or_else(|| {
            Error::bad_input(field, format!("{field} must be an RFC 3339 time, such as 2030-01-31T09:00:00Z."))
        })
    }
}

impl From<Timestamp> for DateTime {
    fn from(time: Timestamp) -> Self {
        Self(Some(time))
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

/// The patch of a field that is set when something is made.
pub(super) fn set<T>(value: T) -> Patch<T> {
    Some(Some(value))
}
