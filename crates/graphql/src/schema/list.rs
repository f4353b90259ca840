//! List types that are charged to the response's budget. async-graphql's own lists count nothing, and cut an error's path
//! short at the index.

use std::{borrow::Cow, task::Poll};

use async_graphql::{
    ContextSelectionSet, InputType, OutputType, Positioned, ServerResult, Value,
    parser::types::{Field, Selection, SelectionSet},
    registry::Registry,
};
use futures_util::{TryFutureExt, future::try_join_all, poll};

use crate::request_state::RequestState;

/// How many bytes each entry of a [`ScalarList`] is charged, in addition to its text.
const LEAF_BYTES: usize = 32;

/// A list of objects, which is charged to the response's budget.
pub(super) struct List<T>(Vec<T>);

/// A list of scalars or enum values, resolved without a future for each.
pub(super) struct ScalarList<T>(Vec<T>);

pub(super) fn list<T, U>(items: impl IntoIterator<Item = T>, node: impl FnMut(T) -> U) -> List<U> {
    List(items.into_iter().map(node).collect())
}

pub(super) fn scalar_list<T>(items: impl IntoIterator<Item = T>) -> ScalarList<T> {
    ScalarList(items.into_iter().collect())
}

pub(super) fn charge<T>(
    ctx: &async_graphql::ContextBase<'_, T>,
    field: &Positioned<Field>,
    objects: usize,
) -> ServerResult<()> {
    let spent =
        RequestState::of(ctx).and_then(|state| state.spend(objects, count_fields(&field.node.selection_set.node)));
    spent.map_err(|error| async_graphql::Error::from(error).into_server_error(field.pos))
}

fn count_fields(selections: &SelectionSet) -> usize {
    let count = |selection: &Positioned<Selection>| match &selection.node {
        Selection::Field(field) => 1 + count_fields(&field.node.selection_set.node),
        Selection::InlineFragment(fragment) => count_fields(&fragment.node.selection_set.node),
        Selection::FragmentSpread(_) => 0,
    };
    selections.items.iter().map(count).sum()
}

impl<T: OutputType> OutputType for List<T> {
    fn type_name() -> Cow<'static, str> {
        <Vec<T>>::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        <Vec<T>>::create_type_info(registry)
    }

    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, field: &Positioned<Field>) -> ServerResult<Value> {
        charge(ctx, field, self.0.len())?;
        let items = self.0.iter().enumerate();
        resolve_each(items.map(|(index, item)| async move { item.resolve(&ctx.with_index(index), field).await })).await
    }
}

/// Resolves a list's items in order, and then waits for all the unfinished ones together. Most items need nothing more from
/// the database. Finishing each of those before the next begins keeps the memory in use small enough for the processor's
/// cache.
pub(super) fn resolve_each<F: Future<Output = ServerResult<Value>>>(
    items: impl ExactSizeIterator<Item = F>,
) -> impl Future<Output = ServerResult<Value>> {
    let (mut items, mut waiting) = (items.enumerate(), Vec::new());
    let mut values = Vec::with_capacity(items.len());
    async move {
        for (index, item) in &mut items {
            let mut resolving = Box::pin(item);
            match poll!(&mut resolving) {
                Poll::Ready(value) => values.push(value?),
                Poll::Pending => {
                    values.push(Value::Null);
                    waiting.push(resolving.map_ok(move |value| (index, value)));
                }
            }
        }
        for (index, value) in try_join_all(waiting).await? {
            if let Some(slot) = values.get_mut(index) {
                *slot = value;
            }
        }
        Ok(Value::List(values))
    }
}

impl<T: OutputType + InputType> OutputType for ScalarList<T> {
    fn type_name() -> Cow<'static, str> {
        <Vec<T> as OutputType>::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        <Vec<T> as OutputType>::create_type_info(registry)
    }

    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, _: &Positioned<Field>) -> ServerResult<Value> {
        if !RequestState::charge_text(ctx, self.0.len() * LEAF_BYTES) {
            return Ok(Value::Null);
        }
        let values: Vec<_> = self.0.iter().map(T::to_value).collect();
        let bytes = values.iter().map(|value| if let Value::String(text) = value { text.len() } else { 0 }).sum();
        Ok(if RequestState::charge_text(ctx, bytes) { Value::List(values) } else { Value::Null })
    }
}
