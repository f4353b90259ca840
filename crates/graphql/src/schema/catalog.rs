//! The three enums whose values come from the instance's catalog.

use std::{borrow::Cow, cell::RefCell, fmt::Write};

use async_graphql::{
    ContextSelectionSet, InputType, InputValueError, InputValueResult, OutputType, Positioned, ServerResult, Value,
    parser::types::Field,
    registry::{Deprecation, MetaEnumValue, MetaType, MetaTypeId, Registry},
};
use orgs_core::{
    Patch,
    catalog::{Catalog, Entry, Kind, Name, UNKNOWN},
};

use super::list::{ScalarList, scalar_list};
use crate::request_state::RequestState;

/// A value of one of the catalog's enums: a permission, a vertical role or an event type. `KIND` is a [`Kind`] as a number.
#[derive(Clone)]
pub(super) struct Named<const KIND: u8>(pub(super) Name);

pub(super) type Permission = Named<{ Kind::Permission as u8 }>;
pub(super) type VerticalRole = Named<{ Kind::VerticalRole as u8 }>;
pub(super) type EventType = Named<{ Kind::Event as u8 }>;

/// The values of each enum, in the order of [`Kind::ALL`].
type Values = [Vec<MetaEnumValue>; 3];

thread_local! {
    /// The enum values for the schema that this thread is building. They are in a thread-local because async-graphql passes
    /// no context to a type that it registers.
    static VALUES: RefCell<Values> = RefCell::default();
}

/// Builds a schema whose enums have the catalog's values.
pub(super) fn with_values_of<T>(catalog: &Catalog, build: impl FnOnce() -> T) -> T {
    with_values(Kind::ALL.map(|kind| values(catalog, kind)), build)
}

/// Prints a schema whose enums have the catalog's values. async-graphql's printer does not escape the quotes in a
/// description or a deprecation reason. So it is given a placeholder for each enum's values, which is replaced here.
pub(super) fn print_with_values_of(catalog: &Catalog, print: impl FnOnce() -> String) -> String {
    let stand_in = |kind: Kind| format!("stand_in_{}", kind as u8);
    let printed = with_values(Kind::ALL.map(|kind| vec![MetaEnumValue::new(stand_in(kind))]), print);
    let line = |line: &str| match Kind::ALL.into_iter().find(|&kind| line.trim() == stand_in(kind)) {
        Some(kind) => values(catalog, kind).iter().map(sdl_of).collect(),
        None => line.to_owned(),
    };
    printed.split_inclusive('\n').map(line).collect()
}

fn with_values<T>(values: Values, build: impl FnOnce() -> T) -> T {
    VALUES.set(values);
    let built = build();
    VALUES.take();
    built
}

fn values(catalog: &Catalog, kind: Kind) -> Vec<MetaEnumValue> {
    let value = |entry: &Entry| MetaEnumValue {
        description: entry.description.clone(),
        deprecation: match entry.deprecated.clone() {
            None => Deprecation::NoDeprecated,
            reason => Deprecation::Deprecated { reason },
        },
        ..MetaEnumValue::new(entry.name.as_str())
    };
    let mut values: Vec<_> = catalog.entries(kind).iter().map(value).collect();
    let unknown = match kind {
        Kind::Event => Some("The type of a delivery whose event is not in the catalog. It is never accepted as input."),
        // An enum must have a value.
        _ if values.is_empty() => Some("The catalog has no vertical roles. This is never accepted as input."),
        _ => None,
    };
    values.extend(unknown.map(|text| MetaEnumValue { description: Some(text.into()), ..MetaEnumValue::new(UNKNOWN) }));
    values
}

fn sdl_of(value: &MetaEnumValue) -> String {
    // A JSON string is a GraphQL string too.
    let string = |text: &str| serde_json::Value::from(text).to_string();
    let mut sdl = match &value.description {
        Some(text) if text.contains(['"', '\\', '\n', '\r']) => format!("\t{}\n", string(text)),
        Some(text) => format!("\t\"\"\"\n\t{text}\n\t\"\"\"\n"),
        None => String::new(),
    };
    let deprecation = value.deprecation.reason().map(|reason| format!(" @deprecated(reason: {})", string(reason)));
    writeln!(sdl, "\t{}{}", value.name, deprecation.unwrap_or_default()).ok();
    sdl
}

impl<const KIND: u8> Named<KIND> {
    #[expect(clippy::indexing_slicing, reason = "the compiler evaluates it")]
    const KIND: Kind = Kind::ALL[KIND as usize];

    /// The enum's name and its description.
    const ABOUT: (&str, &str) = match Self::KIND {
        Kind::Permission => ("Permission", "Something that a member of an organization may be allowed to do."),
        Kind::VerticalRole => ("VerticalRoleType", "A job in one category of business, which adds to the base role."),
        Kind::Event => ("PlatformEventType", "What a webhook tells of."),
    };

    pub(super) fn of(entry: &Entry) -> Self {
        Self(entry.name.clone())
    }

    /// Converts a stored list of names to enum values, leaving out those that the catalog lacks.
    pub(super) fn among(catalog: &Catalog, stored: &[Name]) -> ScalarList<Self> {
        scalar_list(catalog.entries(Self::KIND).among(stored).map(Self::of))
    }

    fn meta_type(_: &mut Registry) -> MetaType {
        let values = VALUES.with_borrow(|all| all.get(usize::from(KIND)).cloned()).unwrap_or_default();
        MetaType::Enum {
            name: Self::ABOUT.0.into(),
            description: Some(Self::ABOUT.1.into()),
            enum_values: values.into_iter().map(|value| (value.name.clone(), value)).collect(),
            visible: None,
            inaccessible: false,
            tags: Vec::new(),
            rust_typename: Some(std::any::type_name::<Self>()),
            directive_invocations: Vec::new(),
            requires_scopes: Vec::new(),
        }
    }
}

/// Converts an input's list of enum values to the names that `orgs-core` takes.
pub(super) fn names<const KIND: u8>(given: Patch<Vec<Named<KIND>>>) -> Patch<Vec<Name>> {
    given.map(|list| Some(list?.into_iter().map(|named| named.0).collect()))
}

/// Parsing accepts any name, because `pipeline` has already checked that it is a value of the enum. `orgs-core` refuses
/// UNKNOWN, which no catalog has.
impl<const KIND: u8> InputType for Named<KIND> {
    type RawValueType = Self;

    fn type_name() -> Cow<'static, str> {
        Self::ABOUT.0.into()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        registry.create_input_type::<Self, _>(MetaTypeId::Enum, Self::meta_type)
    }

    fn parse(value: Option<Value>) -> InputValueResult<Self> {
        match value.unwrap_or_default() {
            Value::Enum(name) => Ok(Self(name.as_str().into())),
            Value::String(name) => Ok(Self(name.as_str().into())),
            other => Err(InputValueError::expected_type(other)),
        }
    }

    fn to_value(&self) -> Value {
        Value::Enum(async_graphql::Name::new(self.0.as_str()))
    }

    fn as_raw_value(&self) -> Option<&Self> {
        Some(self)
    }
}

/// A name that the catalog lacks is returned as UNKNOWN.
impl<const KIND: u8> OutputType for Named<KIND> {
    fn type_name() -> Cow<'static, str> {
        Self::ABOUT.0.into()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        registry.create_output_type::<Self, _>(MetaTypeId::Enum, Self::meta_type)
    }

    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, _: &Positioned<Field>) -> ServerResult<Value> {
        let is_known =
            RequestState::of(ctx).is_ok_and(|state| state.orgs.catalog().entries(Self::KIND).get(&self.0).is_some());
        Ok(if is_known { self.to_value() } else { Value::Enum(async_graphql::Name::new(UNKNOWN)) })
    }
}
