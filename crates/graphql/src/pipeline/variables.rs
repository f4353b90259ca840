//! Coerces variables as the specification says, so that a bad one refuses the request before any of it runs.

use apollo_compiler::{
    Schema,
    ast::Type,
    executable::Operation,
    schema::{ExtendedType, InputObjectType},
};
use async_graphql::{Name, Value, Variables, indexmap::IndexMap};
use orgs_core::{Error, Result};

use super::{flatten::literal, spelling::suggestion};

/// What is wrong with a variable: the path to the bad value, innermost step first, and what was expected there.
struct Fault {
    path: Vec<String>,
    problem: String,
}

impl Fault {
    fn new(problem: String) -> Self {
        Self { path: Vec::new(), problem }
    }

    fn within(mut self, step: impl ToString) -> Self {
        self.path.push(step.to_string());
        self
    }
}

/// Coerces the given variables. The result has only those that the operation declares, with their defaults filled in.
pub(super) fn coerce(schema: &Schema, operation: &Operation, mut given: Variables) -> Result<Variables> {
    let mut variables = Variables::default();
    for declared in &operation.variables {
        let default = || Some((Name::new(&declared.name), literal(declared.default_value.as_ref()?).into_const()?));
        let mut variable = given.remove_entry(declared.name.as_str()).or_else(default);
        let checked = check(schema, &declared.ty, variable.as_mut().map_or(&mut Value::Null, |(_, value)| value));
        if let Err(fault) = checked.map_err(|fault| fault.within(&declared.name)) {
            let path: Vec<_> = fault.path.into_iter().rev().collect();
            let end = if fault.problem.ends_with('?') { "" } else { "." };
            return Err(Error::bad_input(
                "variables",
                format!("The variable ${} {}{end}", path.join("."), fault.problem),
            ));
        }
        variables.extend(variable);
    }
    Ok(variables)
}

fn check(schema: &Schema, ty: &Type, value: &mut Value) -> Result<(), Fault> {
    let mismatch = || Fault::new(format!("must be a value of type {ty}"));
    if *value == Value::Null {
        return if ty.is_non_null() { Err(mismatch()) } else { Ok(()) };
    }
    let fits = match (ty, schema.types.get(ty.inner_named_type()), &mut *value) {
        (Type::List(item) | Type::NonNullList(item), _, Value::List(items)) => {
            let mut items = items.iter_mut().enumerate();
            return items
                .try_for_each(|(index, value)| check(schema, item, value).map_err(|fault| fault.within(index)));
        }
        // A single value stands for a list of one.
        (Type::List(item) | Type::NonNullList(item), _, single) => return check(schema, item, single),
        (_, Some(ExtendedType::InputObject(input)), Value::Object(fields)) => {
            return check_fields(schema, input, fields);
        }
        (_, Some(ExtendedType::Enum(known)), Value::String(name)) => known.values.contains_key(name.as_str()),
        (_, Some(ExtendedType::Enum(known)), Value::Enum(name)) => known.values.contains_key(name.as_str()),
        (_, Some(ExtendedType::Scalar(scalar)), value) => is_scalar(&scalar.name, value),
        _ => false,
    };
    if fits { Ok(()) } else { Err(mismatch()) }
}

fn check_fields(schema: &Schema, input: &InputObjectType, fields: &mut IndexMap<Name, Value>) -> Result<(), Fault> {
    if let Some(unknown) = fields.keys().find(|name| !input.fields.contains_key(name.as_str())) {
        let nearest = suggestion(unknown, input.fields.keys());
        return Err(Fault::new(format!(
            "has the field \"{:.100}\", which {} lacks{nearest}",
            unknown.as_str(),
            input.name
        )));
    }
    input.fields.iter().try_for_each(|(name, field)| {
        check(schema, &field.ty, fields.get_mut(name.as_str()).unwrap_or(&mut Value::Null))
            .map_err(|fault| fault.within(name))
    })
}

fn is_scalar(name: &str, value: &mut Value) -> bool {
    match (name, &*value) {
        ("Int", Value::Number(number)) => {
            // JSON does not tell 5 from 5.0.
            let whole = number.as_f64().filter(|&number| f64::from(number as i32) == number);
            whole.map(|number| *value = Value::from(number as i32)).is_some()
        }
        ("ID", Value::Number(number)) if !number.is_f64() => {
            *value = Value::String(number.to_string());
            true
        }
        ("ID" | "String", Value::String(_)) | ("Boolean", Value::Boolean(_)) | ("Float", Value::Number(_)) => true,
        _ => !matches!(name, "Int" | "Float" | "ID" | "String" | "Boolean"),
    }
}
