//! From a request's text to something that async-graphql runs as the GraphQL specification says.

mod flatten;
mod measure;
mod persisted;
mod request;
mod spelling;
mod usage;
mod validate;
mod variables;

use std::sync::Arc;

use apollo_compiler::{
    ExecutableDocument, Node, Schema,
    executable::{Operation, OperationType},
    validation::Valid,
};
use async_graphql::{Variables, parser::types as ast};
use orgs_core::{Error, Result};
use quick_cache::{Weighter, sync::Cache};

pub(crate) use flatten::ENTITIES;
pub use request::Request;

use self::persisted::PersistedQueries;
use crate::{Response, limits};

/// Roughly how much memory the kept operations may take.
const CACHE_BYTES: u64 = 16 * 1024 * 1024;

pub struct Prepared {
    pub is_mutation: bool,
    pub operation_name: Option<apollo_compiler::Name>,
    /// Set it to get an `ftv1` trace in the response.
    pub is_traced: bool,
    pub(crate) tests_a_webhook: bool,
    pub(crate) request: async_graphql::Request,
}

/// An operation that is valid and within the limits: all that does not depend on the variables.
struct Plan {
    document: Valid<ExecutableDocument>,
    operation: Node<Operation>,
    /// What runs, unless a variable decides on some `@skip` or `@include`.
    fixed: Option<flatten::Flattened>,
    fields: usize,
}

/// The query's text and the operation's name.
type Key = (String, Option<String>);

#[derive(Clone)]
struct ByMemory;

impl Weighter<Key, Arc<Plan>> for ByMemory {
    fn weight(&self, (query, _): &Key, plan: &Arc<Plan>) -> u64 {
        (2048 + 32 * query.len() + 512 * plan.fields) as u64
    }
}

pub(crate) struct Planner {
    schema: Valid<Schema>,
    plans: Cache<Key, Arc<Plan>, ByMemory>,
    persisted: PersistedQueries,
}

impl Planner {
    pub(crate) fn new(sdl: &str) -> Result<Self> {
        // The validator's own introspection types predate this field.
        let sdl = format!("{sdl}\nextend type __Type {{ isOneOf: Boolean }}");
        let schema = Schema::parse_and_validate(sdl, "schema").map_err(|invalid| Error::internal(invalid.errors))?;
        Ok(Self { schema, plans: Cache::with_weighter(256, CACHE_BYTES, ByMemory), persisted: PersistedQueries::new() })
    }

    pub(crate) fn prepare(&self, request: Request) -> Result<Prepared, Response> {
        let Request { query, query_hash, operation_name, variables } = request;
        limits::QUERY_BYTES.check(query.as_ref().map_or(0, String::len))?;
        let query = self.persisted.resolve(query, query_hash.as_deref())?;
        let plan = self.plan((query, operation_name))?;
        let variables = variables::coerce(&self.schema, &plan.operation, variables)?;
        let flat = match &plan.fixed {
            Some(flat) => flat.clone(),
            None => {
                flatten::flatten(&self.schema, &plan.document, &plan.operation, Some(&variables)).unwrap_or_default()
            }
        };
        flat.check_limits(&variables)?;

        let is_mutation = plan.operation.operation_type == OperationType::Mutation;
        if is_mutation {
            limits::MUTATIONS.check(flat.top_level().count())?;
        }
        let tests_a_webhook = flat.top_level().any(|field| field.name.node == "testWebhookSubscription");
        let request = runnable(flat.into_document(&plan.operation), variables);
        Ok(Prepared {
            is_mutation,
            operation_name: plan.operation.name.clone(),
            is_traced: false,
            tests_a_webhook,
            request,
        })
    }

    fn plan(&self, key: Key) -> Result<Arc<Plan>, Response> {
        if let Some(plan) = self.plans.get(&key) {
            return Ok(plan);
        }
        let (document, fields) = validate::document(&self.schema, &key.0)?;
        let unnamed = || Error::bad_input("operationName", "operationName must name one of the query's operations.");
        let operation = document.operations.get(key.1.as_deref()).map_err(|_| unnamed())?.clone();
        usage::check(&self.schema, &document, &operation)?;
        let fixed = flatten::flatten(&self.schema, &document, &operation, None);
        let plan = Arc::new(Plan { document, operation, fixed, fields });
        self.plans.insert(key, plan.clone());
        Ok(plan)
    }
}

fn runnable(document: ast::ExecutableDocument, variables: Variables) -> async_graphql::Request {
    let mut request = async_graphql::Request::new("").variables(variables);
    request.set_parsed_query(document);
    request
}
