//! The parts of a request (subject, action and resource), and what they mean in this service. Unknown fields are
//! ignored, as the standard requires.

use std::{fmt, marker::PhantomData, ops::Deref};

use orgs_core::{
    Error, MaletId, OrgId, Result, UserId,
    access::{self, Place},
    catalog::{Catalog, PermissionId},
};
use serde::{
    Deserialize, Deserializer,
    de::{IgnoredAny, MapAccess, Visitor, value::MapAccessDeserializer},
};

use crate::failure::Failure;

pub(crate) const USER: &str = "user";

/// A `T` that must be written as a JSON object. By itself, serde would also read a struct from a list.
pub(crate) struct Object<T>(pub(crate) T);

/// A `context` or `properties` object, which is accepted but has no effect on any decision.
pub(crate) type Unused = Option<Object<IgnoredAny>>;
/// The part of a request that a search looks for, such as the subject's `id`. Any value is accepted and ignored.
pub(crate) type Sought = Option<IgnoredAny>;

#[derive(Deserialize)]
pub(crate) struct Subject<Id = String> {
    #[serde(rename = "type")]
    kind: String,
    pub(crate) id: Id,
    #[serde(rename = "properties")]
    _properties: Unused,
}

#[derive(Deserialize)]
pub(crate) struct Action {
    pub(crate) name: String,
    #[serde(rename = "properties")]
    _properties: Unused,
}

#[derive(Deserialize)]
pub(crate) struct Resource<Id = String> {
    #[serde(rename = "type")]
    pub(crate) kind: String,
    pub(crate) id: Id,
    properties: Option<Object<Properties>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Properties {
    org_id: Option<String>,
}

#[derive(Clone, Copy)]
pub(crate) enum ResourceType {
    Organization,
    Malet,
}

/// Parses a JSON object. `what` is the subject of the error message, as in "The body cannot be read".
pub(crate) fn parse<'a, T: Deserialize<'a>>(what: &str, json: &'a [u8]) -> Result<T> {
    let malformed = |cause: serde_json::Error| {
        Error::bad_input("body", format!("{what} cannot be read: {:.300}.", cause.to_string()))
    };
    serde_json::from_slice(json).map(|Object(request)| request).map_err(malformed)
}

impl<Id> Subject<Id> {
    pub(crate) fn check_type(&self) -> Result<(), Failure> {
        if self.kind == USER { Ok(()) } else { Err(Failure::unknown_type("subject", &self.kind, "\"user\"")) }
    }
}

impl Subject {
    /// Returns the subject's user id, or `None` if the text is not a valid id for a person or an API key.
    pub(crate) fn user(&self) -> Result<Option<UserId>, Failure> {
        self.check_type().map(|()| UserId::of_caller("subject.id", &self.id).ok())
    }
}

impl Action {
    pub(crate) fn permission(&self, catalog: &Catalog) -> Result<PermissionId, Failure> {
        catalog.permission_named(&self.name).ok_or_else(|| Failure::unknown_permission(&self.name))
    }
}

impl ResourceType {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Organization => "organization",
            Self::Malet => "malet",
        }
    }
}

impl<Id> Resource<Id> {
    pub(crate) fn known_type(&self) -> Result<ResourceType, Failure> {
        let known =
            [ResourceType::Organization, ResourceType::Malet].into_iter().find(|kind| kind.as_str() == self.kind);
        known.ok_or_else(|| Failure::unknown_type("resource", &self.kind, "\"organization\" or \"malet\""))
    }

    pub(crate) fn org_id(&self) -> Option<&str> {
        self.properties.as_ref()?.org_id.as_deref()
    }

    pub(crate) fn within(&self) -> Option<OrgId> {
        self.org_id().map(org_named)
    }
}

impl Resource {
    /// Returns the resource to check, or `None` if the type is `malet` and the text is not a valid Malet id.
    pub(crate) fn place(&self) -> Result<Option<Place>, Failure> {
        let resource = match self.known_type()? {
            ResourceType::Organization => Some(access::Resource::Organization(org_named(&self.id))),
            ResourceType::Malet => MaletId::exact("resource.id", &self.id).ok().map(access::Resource::Malet),
        };
        Ok(resource.map(|resource| Place { resource, within: self.within() }))
    }
}

/// Parses an organization id, and treats very long text as matching no organization. A batch parses its default
/// resource once per check, so a huge value could otherwise be scanned for an id a thousand times.
fn org_named(text: &str) -> OrgId {
    OrgId::named(if text.len() > 1024 { "" } else { text })
}

impl<T> Deref for Object<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Object<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Fields<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Fields<T> {
            type Value = T;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<T, A::Error> {
                T::deserialize(MapAccessDeserializer::new(fields))
            }
        }

        deserializer.deserialize_map(Fields(PhantomData)).map(Self)
    }
}
