//! Reads the parameters of GraphQL over HTTP.

use async_graphql::Variables;
use orgs_core::{Error, Result, organization::json_depth};
use serde::{Deserialize, de::IgnoredAny};

use crate::limits::DEPTH;

#[derive(Debug)]
pub struct Request {
    pub(super) query: String,
    pub(super) operation_name: Option<String>,
    pub(super) variables: Variables,
}

type Extensions = Option<std::collections::HashMap<String, IgnoredAny>>;

impl Request {
    pub fn from_json(body: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Body {
            query: String,
            operation_name: Option<String>,
            #[serde(default)]
            variables: Variables,
            #[serde(rename = "extensions")]
            _extensions: Extensions,
        }
        if !body.trim_ascii_start().starts_with(b"{") {
            return Err(Error::bad_input(
                "body",
                "The body must be one JSON object with a query. Batches are not taken.",
            ));
        }
        let Body { query, operation_name, variables, .. } = parse("body", body)?;
        Self::new(query, operation_name, variables)
    }

    /// The parameters of a GET, where `variables` and `extensions` are JSON text.
    pub fn from_parameters(
        query: String,
        operation_name: Option<String>,
        variables: Option<&str>,
        extensions: Option<&str>,
    ) -> Result<Self> {
        parse::<Extensions>("extensions", extensions.unwrap_or("null").as_bytes())?;
        Self::new(query, operation_name, parse("variables", variables.unwrap_or("null").as_bytes())?)
    }

    fn new(query: String, operation_name: Option<String>, variables: Variables) -> Result<Self> {
        DEPTH.check(variables.values().map(json_depth).max().unwrap_or(0))?;
        Ok(Self { query, operation_name: operation_name.filter(|name| !name.is_empty()), variables })
    }
}

fn parse<T: serde::de::DeserializeOwned>(field: &'static str, json: &[u8]) -> Result<T> {
    serde_json::from_slice(json).map_err(|error| match error.to_string() {
        cause if cause.starts_with("recursion limit") => DEPTH.exceeded(),
        cause => Error::bad_input(field, format!("The request's {field} cannot be read: {cause:.200}.")),
    })
}
