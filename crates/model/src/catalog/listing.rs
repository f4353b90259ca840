//! A set of permissions in the form in which the response to a permission check lists it.

use std::borrow::Cow;

use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

use super::{Catalog, PermissionSet};
use crate::OrgRole;

/// The names of a set of permissions, in the catalog's order. It is serialized as a JSON list.
#[derive(Debug, Default)]
pub struct Listing<'a> {
    names: Vec<&'a str>,
    /// The listing in serialized form, if it was prepared in advance. `names` is then left empty.
    prepared: Option<&'a Prepared>,
}

/// A listing that was serialized in advance. Serializing an admin's 200 names would slow each check by a tenth.
#[derive(Debug)]
pub(super) struct Prepared {
    set: PermissionSet,
    json: Box<RawValue>,
    with_commas: String,
}

impl Catalog {
    pub fn listing(&self, set: PermissionSet) -> Listing<'_> {
        match self.prepared.iter().find(|prepared| prepared.set == set) {
            None => {
                Listing { names: self.permissions_in(set).map(|entry| entry.name.as_str()).collect(), prepared: None }
            }
            prepared => Listing { names: Vec::new(), prepared },
        }
    }

    /// Serializes in advance the listing of each base role's permissions.
    pub(super) fn prepare_listings(&self) -> Vec<Prepared> {
        let prepare = |set| {
            let listing = self.listing(set);
            let json = serde_json::value::to_raw_value(&listing).ok()?;
            Some(Prepared { set, json, with_commas: listing.with_commas().into_owned() })
        };
        OrgRole::ALL.iter().map(|&role| self.base_permissions(role)).filter_map(prepare).collect()
    }
}

impl<'a> Listing<'a> {
    pub fn with_commas(&self) -> Cow<'a, str> {
        self.prepared.map_or_else(|| self.names.join(",").into(), |prepared| prepared.with_commas.as_str().into())
    }
}

impl Serialize for Listing<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.prepared {
            Some(prepared) => prepared.json.serialize(serializer),
            None => self.names.serialize(serializer),
        }
    }
}
