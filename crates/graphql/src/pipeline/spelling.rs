//! Finds the first name in an invalid query that the schema lacks. The validator drops an unknown name, and then reports the
//! side effects of that, such as an empty selection or an unused variable.

use apollo_compiler::{
    Name, Node, Schema,
    ast::{Definition, Document, Field, InputValueDefinition, Selection, Value},
    parser::SourceSpan,
    schema::ExtendedType,
};

const MAX_SHOWN: usize = 100;

pub(super) struct Misspelt {
    pub(super) problem: String,
    pub(super) at: Option<SourceSpan>,
}

/// Returns `. Did you mean …?` if one of the known names is near enough to `typed`, and otherwise an empty string.
pub(super) fn suggestion<'a>(typed: &str, known: impl IntoIterator<Item = &'a Name>) -> String {
    let nearest = orgs_core::text::nearest(typed, known.into_iter().map(Name::as_str));
    nearest.map(|name| format!(". Did you mean `{name}`?")).unwrap_or_default()
}

fn unknown<'a>(owner: &str, kind: &str, name: &Name, known: impl IntoIterator<Item = &'a Name>) -> Misspelt {
    let problem = format!("{owner} has no {kind} `{:.MAX_SHOWN$}`{}", name.as_str(), suggestion(name, known));
    Misspelt { problem, at: name.location() }
}

pub(super) fn check(schema: &Schema, document: &Document) -> Result<(), Misspelt> {
    document.definitions.iter().try_for_each(|definition| match definition {
        Definition::OperationDefinition(operation) => {
            operation
                .variables
                .iter()
                .try_for_each(|variable| named_type(schema, variable.ty.inner_named_type()).map(drop))?;
            schema
                .root_operation(operation.operation_type)
                .map_or(Ok(()), |root| selections(schema, root, &operation.selection_set))
        }
        Definition::FragmentDefinition(fragment) => {
            selections(schema, &fragment.type_condition, &fragment.selection_set)
        }
        _ => Ok(()),
    })
}

fn named_type<'a>(schema: &'a Schema, name: &Name) -> Result<&'a ExtendedType, Misspelt> {
    schema.types.get(name).ok_or_else(|| unknown("the schema", "type", name, schema.types.keys()))
}

fn selections(schema: &Schema, ty: &Name, list: &[Selection]) -> Result<(), Misspelt> {
    let ExtendedType::Object(_) = named_type(schema, ty)? else {
        let mut fragments = list.iter().filter_map(Selection::as_inline_fragment);
        return fragments
            .try_for_each(|on| selections(schema, on.type_condition.as_ref().unwrap_or(ty), &on.selection_set));
    };
    list.iter().try_for_each(|selection| match selection {
        Selection::Field(selected) => field(schema, ty, selected),
        Selection::InlineFragment(on) => {
            selections(schema, on.type_condition.as_ref().unwrap_or(ty), &on.selection_set)
        }
        Selection::FragmentSpread(_) => Ok(()),
    })
}

fn field(schema: &Schema, ty: &Name, field: &Field) -> Result<(), Misspelt> {
    let known = schema.get_object(ty).into_iter().flat_map(|object| object.fields.keys());
    let definition = schema
        .type_field(ty, &field.name)
        .map_err(|_| unknown(&format!("type `{ty}`"), "field", &field.name, known))?;
    let places: Vec<_> = definition.arguments.iter().collect();
    let given = field.arguments.iter().map(|argument| (&argument.name, &*argument.value));
    inputs(schema, (&format!("`{}`", field.name), "argument"), &places, given)?;
    selections(schema, definition.ty.inner_named_type(), &field.selection_set)
}

fn inputs<'a>(
    schema: &Schema,
    (owner, kind): (&str, &str),
    places: &[&Node<InputValueDefinition>],
    mut given: impl Iterator<Item = (&'a Name, &'a Value)>,
) -> Result<(), Misspelt> {
    given.try_for_each(|(name, given)| match places.iter().find(|place| place.name == *name) {
        Some(place) => value(schema, place.ty.inner_named_type(), given),
        None => Err(unknown(owner, kind, name, places.iter().map(|place| &place.name))),
    })
}

fn value(schema: &Schema, ty: &Name, given: &Value) -> Result<(), Misspelt> {
    match (named_type(schema, ty)?, given) {
        (_, Value::List(items)) => items.iter().try_for_each(|item| value(schema, ty, item)),
        (ExtendedType::Enum(known), Value::Enum(name)) if !known.values.contains_key(name) => {
            Err(unknown(&format!("type `{ty}`"), "value", name, known.values.keys()))
        }
        (ExtendedType::InputObject(input), Value::Object(fields)) => {
            let places: Vec<_> = input.fields.values().map(|place| &place.node).collect();
            inputs(
                schema,
                (&format!("type `{ty}`"), "field"),
                &places,
                fields.iter().map(|(name, value)| (name, &**value)),
            )
        }
        _ => Ok(()),
    }
}
