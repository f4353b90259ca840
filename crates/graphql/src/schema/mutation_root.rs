//! The mutation root. It answers each mutation, nested fields included, only once no database failover can undo what the
//! answer says. If the request has an idempotency key, each mutation runs under that key.

use std::borrow::Cow;

use async_graphql::{
    ContainerType, Context, ContextSelectionSet, ObjectType, OutputType, Positioned, ServerError, ServerResult, Value,
    parser::types::Field, registry::Registry,
};

use orgs_core::{Error, Result, idempotency::KeyedMutation};

use super::Mutation;
use crate::request_state::RequestState;

#[derive(Default)]
pub(crate) struct MutationRoot(Mutation);

impl ObjectType for MutationRoot {}

impl OutputType for MutationRoot {
    fn type_name() -> Cow<'static, str> {
        Mutation::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        Mutation::create_type_info(registry)
    }

    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, field: &Positioned<Field>) -> ServerResult<Value> {
        self.0.resolve(ctx, field).await
    }
}

impl ContainerType for MutationRoot {
    async fn resolve_field(&self, ctx: &Context<'_>) -> ServerResult<Option<Value>> {
        orgs_admission::ticket::begin_mutation();
        let failed =
            |error: Error| ctx.set_error_path(async_graphql::Error::from(error).into_server_error(ctx.item.pos));
        let state = RequestState::of(ctx).map_err(failed)?;
        let (orgs, keyed) = (&state.orgs, keyed_mutation(ctx, state).map_err(failed)?);
        let resolved = async {
            match Box::pin(self.0.resolve_field(ctx)).await {
                Err(error) if is_own_refusal(&error) => {
                    Err(orgs.in_place_of_refusal(state.caller.claimed_org).await.map_err(failed)?.map_or(error, failed))
                }
                outcome => outcome,
            }
        };
        orgs.settled(orgs.keyed(keyed, resolved)).await.map_err(failed)?
    }
}

/// Whether the error is a refusal of the mutation itself, rather than of a field of its result.
fn is_own_refusal(error: &ServerError) -> bool {
    error.path.len() <= 1 && error.source::<Error>().is_some_and(Error::is_refusal)
}

/// Identifies this mutation under the request's idempotency key, if there is one. A router may split one request into
/// several that all carry the key, so the key applies to each field separately, by its response name.
fn keyed_mutation(ctx: &Context<'_>, state: &RequestState) -> Result<Option<KeyedMutation>> {
    let (Some(key), Some(caller)) = (&state.idempotency_key, &state.caller.user) else { return Ok(None) };
    let arguments = ctx.field().arguments().map_err(|error| Error::bad_input("variables", error.message))?;
    let mut request = ctx.item.node.name.node.to_string();
    spell(&Value::Object(arguments.into_iter().collect()), &mut request);
    Ok(Some(KeyedMutation::new(caller, key, &ctx.item.node.response_key().node, &request)))
}

/// Appends a canonical form of the value to `text`. It is the same for a literal and a variable, and for any order of
/// fields.
fn spell(value: &Value, text: &mut String) {
    match value {
        Value::Object(fields) => {
            let mut fields = Vec::from_iter(fields);
            fields.sort_by_key(|&(name, _)| name);
            text.push('{');
            for (name, field) in fields {
                spell(&Value::String(name.to_string()), text);
                spell(field, text);
            }
            text.push('}');
        }
        Value::List(items) => {
            text.push('[');
            items.iter().for_each(|item| spell(item, text));
            text.push(']');
        }
        Value::Enum(name) => spell(&Value::String(name.to_string()), text),
        scalar => text.push_str(&format!("{scalar},")),
    }
}
