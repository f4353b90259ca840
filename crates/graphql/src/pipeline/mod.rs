//! Turns a request's text into an operation that async-graphql runs as the GraphQL specification says.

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
use orgs_core::{Error, Result, idempotency::IdempotencyKey, report};
use quick_cache::{Weighter, sync::Cache};

pub(crate) use flatten::{ENTITIES, SERVICE};
pub use request::Request;

use self::persisted::PersistedQueries;
use crate::{Response, limits};

/// Roughly how much memory the cache of checked operations may take.
const CACHE_BYTES: u64 = 16 * 1024 * 1024;

pub struct Prepared {
    pub is_mutation: bool,
    pub operation_name: Option<apollo_compiler::Name>,
    /// Set this to get an `ftv1` trace in the response.
    pub is_traced: bool,
    /// With a key here, each mutation takes effect only once, however often the request is repeated.
    pub idempotency_key: Option<IdempotencyKey>,
    pub(crate) tests_a_webhook: bool,
    pub(crate) request: async_graphql::Request,
}

/// An operation that has passed all the validation and limits that do not depend on its variables.
struct Checked {
    document: Valid<ExecutableDocument>,
    operation: Node<Operation>,
    /// The flattened operation, or `None` if a `@skip` or `@include` depends on a variable, so that each request must
    /// flatten it.
    fixed: Option<flatten::Flattened>,
    fields: usize,
}

/// The key of the operation cache: the query's text and the operation's name.
type Key = (String, Option<String>);

#[derive(Clone)]
struct ByMemory;

impl Weighter<Key, Arc<Checked>> for ByMemory {
    fn weight(&self, (query, _): &Key, checked: &Arc<Checked>) -> u64 {
        (2048 + 32 * query.len() + 512 * checked.fields) as u64
    }
}

pub(crate) struct Pipeline {
    schema: Valid<Schema>,
    operations: Cache<Key, Arc<Checked>, ByMemory>,
    persisted: PersistedQueries,
}

impl Pipeline {
    pub(crate) fn new(sdl: &str) -> Result<Self> {
        // The validator's own introspection types predate this field.
        let sdl = format!("{sdl}\nextend type __Type {{ isOneOf: Boolean }}");
        let schema = Schema::parse_and_validate(sdl, "schema").map_err(|invalid| Error::internal(invalid.errors))?;
        Ok(Self {
            schema,
            operations: Cache::with_weighter(256, CACHE_BYTES, ByMemory),
            persisted: PersistedQueries::new(),
        })
    }

    pub(crate) fn prepare(&self, request: Request) -> Result<Prepared, Response> {
        let Request { query, query_hash, operation_name, variables } = request;
        limits::QUERY_BYTES.check(query.as_ref().map_or(0, String::len))?;
        let query = self.persisted.resolve(query, query_hash.as_deref())?;
        let checked = self.check((query, operation_name))?;
        let variables = variables::coerce(&self.schema, &checked.operation, variables)?;
        let flat = match &checked.fixed {
            Some(flat) => flat.clone(),
            None => flatten::flatten(&self.schema, &checked.document, &checked.operation, Some(&variables))
                .unwrap_or_default(),
        };
        flat.check_limits(&variables)?;

        let is_mutation = checked.operation.operation_type == OperationType::Mutation;
        if is_mutation {
            limits::MUTATIONS.check(flat.top_level().count())?;
        }
        // An operation without a name goes by its first field in the log.
        let name = checked.operation.name.as_deref().or_else(|| Some(flat.top_level().next()?.name.node.as_str()));
        report::operation(format!("{:.128}", name.unwrap_or_default()));
        let tests_a_webhook = flat.top_level().any(|field| field.name.node == "testWebhookSubscription");
        let request = runnable(flat.into_document(&checked.operation), variables);
        Ok(Prepared {
            is_mutation,
            operation_name: checked.operation.name.clone(),
            is_traced: false,
            idempotency_key: None,
            tests_a_webhook,
            request,
        })
    }

    fn check(&self, key: Key) -> Result<Arc<Checked>, Response> {
        if let Some(checked) = self.operations.get(&key) {
            return Ok(checked);
        }
        let (document, fields) = validate::document(&self.schema, &key.0)?;
        let unnamed = || Error::bad_input("operationName", "operationName must name one of the query's operations.");
        let operation = document.operations.get(key.1.as_deref()).map_err(|_| unnamed())?.clone();
        usage::check(&self.schema, &document, &operation)?;
        let fixed = flatten::flatten(&self.schema, &document, &operation, None);
        let checked = Arc::new(Checked { document, operation, fixed, fields });
        self.operations.insert(key, checked.clone());
        Ok(checked)
    }
}

fn runnable(document: ast::ExecutableDocument, variables: Variables) -> async_graphql::Request {
    let mut request = async_graphql::Request::new("").variables(variables);
    request.set_parsed_query(document);
    request
}
