//! Applies the specification's rule "All Variable Usages Are Allowed" to variables inside list and object literals, where
//! apollo-compiler compares only the names of types.

use apollo_compiler::{
    ExecutableDocument, Schema,
    ast::{InputValueDefinition, Type, Value},
    executable::Operation,
};
use orgs_core::{Error, Result};

pub(super) fn check(schema: &Schema, document: &ExecutableDocument, operation: &Operation) -> Result<()> {
    let mut arguments =
        operation.all_fields(document).flat_map(|field| field.arguments.iter().map(move |argument| (field, argument)));
    arguments.try_for_each(|(field, argument)| {
        let place = field.definition.argument_by_name(&argument.name);
        check_value(schema, operation, &argument.value, place.map(|place| expected(place)).as_ref())
    })
}

/// The type that an argument or input field expects. If it has a default it needs no value, so the type is made nullable.
fn expected(place: &InputValueDefinition) -> Type {
    let ty = Type::clone(&place.ty);
    if place.default_value.is_some() { ty.nullable() } else { ty }
}

/// Checks each variable in `value` against the expected type. `ty` is `None` inside a scalar such as JSON, where any type is
/// allowed.
fn check_value(schema: &Schema, operation: &Operation, value: &Value, ty: Option<&Type>) -> Result<()> {
    match value {
        Value::Variable(name) => {
            let refuse =
                |problem: String| Err(Error::bad_input("query", format!("The query is not valid: ${name} {problem}.")));
            let Some(variable) = operation.variables.iter().find(|variable| variable.name == *name) else {
                return refuse("is not defined".into());
            };
            let has_default = variable.default_value.as_ref().is_some_and(|default| !default.is_null());
            let given = if has_default { Type::clone(&variable.ty).non_null() } else { Type::clone(&variable.ty) };
            match ty.filter(|ty| !given.is_assignable_to(ty)) {
                Some(ty) => refuse(format!("of type {} cannot stand for a {ty}", variable.ty)),
                None => Ok(()),
            }
        }
        Value::List(items) => {
            let item_type = ty.filter(|ty| ty.is_list()).map(Type::item_type);
            items.iter().try_for_each(|item| check_value(schema, operation, item, item_type))
        }
        Value::Object(fields) => {
            let input = ty.and_then(|ty| schema.get_input_object(ty.inner_named_type()));
            fields.iter().try_for_each(|(name, value)| {
                let place = input.and_then(|input| input.fields.get(name));
                check_value(schema, operation, value, place.map(|place| expected(place)).as_ref())
            })
        }
        _ => Ok(()),
    }
}
