//! Reads the parameters of GraphQL over HTTP.

use async_graphql::{Value, Variables};
use orgs_core::{Error, Result, organization::json_depth, text};
use serde::Deserialize;

use super::persisted;
use crate::limits::DEPTH;

#[derive(Debug)]
pub struct Request {
    /// The query's text. At least one of `query` and `query_hash` is present.
    pub(super) query: Option<String>,
    pub(super) query_hash: Option<String>,
    pub(super) operation_name: Option<String>,
    pub(super) variables: Variables,
}

type Extensions = Option<std::collections::HashMap<String, Value>>;

impl Request {
    pub fn from_json(body: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Body {
            query: Option<String>,
            operation_name: Option<String>,
            #[serde(default)]
            variables: Variables,
            extensions: Extensions,
        }
        if !body.trim_ascii_start().starts_with(b"{") {
            return Err(Error::bad_input(
                "body",
                "The body must be one JSON object with a query. Batches are not taken.",
            ));
        }
        let Body { query, operation_name, variables, extensions } = parse("body", body)?;
        Self::new("body", query, operation_name, variables, &extensions)
    }

    /// Builds a request from the parameters of a GET, where `variables` and `extensions` are JSON text.
    pub fn from_parameters(
        query: Option<String>,
        operation_name: Option<String>,
        variables: Option<&str>,
        extensions: Option<&str>,
    ) -> Result<Self> {
        let extensions = parse("extensions", text::given(extensions).unwrap_or("null").as_bytes())?;
        let variables = parse("variables", text::given(variables).unwrap_or("null").as_bytes())?;
        Self::new("query", query, operation_name, variables, &extensions)
    }

    /// Builds a request from its parts. If there is no query, the error names `field`.
    fn new(
        field: &'static str,
        query: Option<String>,
        operation_name: Option<String>,
        variables: Variables,
        extensions: &Extensions,
    ) -> Result<Self> {
        DEPTH.check(variables.values().map(json_depth).max().unwrap_or(0))?;
        let query_hash = extensions.as_ref().and_then(|all| persisted::hash_in(all.get("persistedQuery")?));
        let query = query.filter(|query| !query.is_empty() || query_hash.is_none());
        if query.is_none() && query_hash.is_none() {
            let message = "The request has no `query`, and no `extensions.persistedQuery` of version 1. Give one.";
            return Err(Error::bad_input(field, message));
        }
        Ok(Self { query, query_hash, operation_name: operation_name.filter(|name| !name.is_empty()), variables })
    }
}

fn parse<T: serde::de::DeserializeOwned>(field: &'static str, json: &[u8]) -> Result<T> {
    serde_json::from_slice(json).map_err(|error| match error.to_string() {
        cause if cause.starts_with("recursion limit") => DEPTH.exceeded(),
        cause => Error::bad_input(field, format!("The request's {field} cannot be read: {cause:.200}.")),
    })
}
