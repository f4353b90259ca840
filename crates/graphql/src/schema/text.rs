use std::borrow::Cow;

use async_graphql::{
    ContextSelectionSet, OutputType, Positioned, ServerResult, Value, parser::types::Field, registry::Registry,
};

use crate::request_state::RequestState;

/// A `String` whose length is up to users. Each copy is charged to the response's budget before it is made, since aliases
/// and lists can ask for very many copies.
pub(super) struct Text<S = String>(pub(super) S);

impl<S: AsRef<str> + Send + Sync> OutputType for Text<S> {
    fn type_name() -> Cow<'static, str> {
        <String as OutputType>::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        <String as OutputType>::create_type_info(registry)
    }

    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, _: &Positioned<Field>) -> ServerResult<Value> {
        let text = self.0.as_ref();
        Ok(if RequestState::charge_text(ctx, text.len()) { text.into() } else { Value::Null })
    }
}
