//! What people may edit about an organization, and the rule for each field.

use std::collections::BTreeMap;

use async_graphql_value::{ConstValue as Value, to_value};
use url::Url;

use super::{Organization, SettingsPatch, Visibility, settings::patch_group};
use crate::{
    Error, Patch, Result,
    text::{self, MAX_URL, patch, required},
};

const MAX_TAGLINE: usize = 200;
const MAX_CATEGORY: usize = 100;
const MAX_METADATA_BYTES: usize = 16 * 1024;
const MAX_METADATA_DEPTH: usize = 32;

#[derive(Debug, Default)]
pub struct ProfilePatch {
    pub name: Patch<String>,
    pub description: Patch<String>,
    pub tagline: Patch<String>,
    pub category: Patch<String>,
    pub logo_url: Patch<String>,
    /// The organization's metadata, as JSON text.
    pub metadata: Patch<String>,
    pub visibility: Patch<Visibility>,
    pub settings: Patch<SettingsPatch>,
}

impl ProfilePatch {
    pub fn apply(&self, org: &mut Organization) -> Result<()> {
        let name = text::renamed(&org.name, &self.name)?;
        if name != org.name {
            (org.name_key, org.search_key) = (text::folded(&name), Some(text::search_key(&name)));
            (org.search_key_of, org.name) = (Some(name.clone()), name);
        }
        patch(&mut org.description, &self.description, text::description)?;
        patch(&mut org.tagline, &self.tagline, |text| text::line("tagline", text, MAX_TAGLINE))?;
        patch(&mut org.category, &self.category, parse_category)?;
        patch(&mut org.logo_url, &self.logo_url, logo_url)?;
        patch(&mut org.metadata, &self.metadata, metadata)?;
        // Clearing it would publish a private organization by accident.
        org.visibility = required("visibility", &self.visibility)?.copied().unwrap_or(org.visibility);
        patch_group(&mut org.settings, &self.settings, SettingsPatch::apply)
    }
}

impl Organization {
    /// All that a [`ProfilePatch`] can change, under the names that the audit log gives it.
    pub fn editable_fields(&self) -> Result<BTreeMap<&'static str, Value>> {
        let text = |text: &Option<String>| text.as_deref().map_or(Value::Null, Value::from);
        Ok(BTreeMap::from([
            ("name", self.name.as_str().into()),
            ("description", text(&self.description)),
            ("tagline", text(&self.tagline)),
            ("category", text(&self.category)),
            ("logoUrl", text(&self.logo_url)),
            ("metadata", self.parsed_metadata()?),
            ("visibility", self.visibility.to_string().into()),
            ("settings", to_value(&self.settings).map_err(Error::internal)?),
        ]))
    }
}

pub fn parse_category(text: &str) -> Result<Option<String>> {
    text::line("category", &text.to_lowercase(), MAX_CATEGORY)
}

fn logo_url(text: &str) -> Result<Option<String>> {
    let Some(text) = text::line("logoUrl", text, MAX_URL)? else { return Ok(None) };
    match Url::parse(&text) {
        Ok(url) if !url.username().is_empty() || url.password().is_some() => {
            Err(Error::bad_input("logoUrl", "logoUrl is shown to everyone, so it cannot hold a user name or password."))
        }
        Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(Some(url.into())),
        _ => Err(Error::bad_input("logoUrl", "logoUrl must be an http or https URL.")),
    }
}

fn metadata(text: &str) -> Result<Option<String>> {
    let refuse = |rule: String| Err(Error::bad_input("metadata", format!("metadata must be {rule}.")));
    if text.trim().is_empty() {
        return Ok(None);
    }

    let Ok(object @ Value::Object(_)) = serde_json::from_str(text) else { return refuse("a JSON object".into()) };
    let compact = serde_json::to_string(&object)?;
    if compact.len() > MAX_METADATA_BYTES {
        return refuse(format!("at most {} KiB as JSON", MAX_METADATA_BYTES / 1024));
    }
    if json_depth(&object) > MAX_METADATA_DEPTH {
        return refuse(format!("nested at most {MAX_METADATA_DEPTH} deep"));
    }
    Ok(Some(compact))
}

/// How deeply lists and objects nest in a value. A scalar has depth 0.
pub fn json_depth(value: &Value) -> usize {
    match value {
        Value::List(items) => 1 + items.iter().map(json_depth).max().unwrap_or(0),
        Value::Object(fields) => 1 + fields.values().map(json_depth).max().unwrap_or(0),
        _ => 0,
    }
}
