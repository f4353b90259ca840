//! Answers each mutation, its nested fields included, only once no failover can take the answer back.

use std::borrow::Cow;

use async_graphql::{
    ContainerType, Context, ContextSelectionSet, ObjectType, OutputType, Positioned, ServerResult, Value,
    parser::types::Field, registry::Registry,
};

use super::Mutation;
use crate::request_state::request_context;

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
        let settled = async { request_context(ctx)?.0.settled(Box::pin(self.0.resolve_field(ctx))).await };
        settled
            .await
            .map_err(|error| ctx.set_error_path(async_graphql::Error::from(error).into_server_error(ctx.item.pos)))?
    }
}
