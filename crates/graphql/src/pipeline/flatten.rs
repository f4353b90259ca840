//! Rewrites an operation as plain fields: fragments spread, `@skip` and `@include` decided, and fields with the same
//! response key merged. async-graphql would run a field once each time it is selected, mutations included.

use std::collections::HashMap;

use apollo_compiler::{
    ExecutableDocument, Node, Schema,
    ast::{self as source, DirectiveList},
    executable::{Field, Operation, OperationType, Selection, SelectionSet},
    schema::ExtendedType,
};
use async_graphql::{Name, Number, Pos, Positioned, Value as Constant, Variables, parser::types as ast};
use async_graphql_value::Value;
use indexmap::IndexMap;
use orgs_core::Result;

use crate::limits::{REPRESENTATIONS, VARIABLE_BYTES};

/// The name that `_entities` is renamed to, because async-graphql's own resolver fails as a whole on one bad representation.
pub(crate) const ENTITIES: &str = "__entities";
/// The name that `_service` is renamed to, because async-graphql's own resolver prints the catalog's text without escaping
/// it.
pub(crate) const SERVICE: &str = "__service";

#[derive(Clone, Default)]
pub(super) struct Flattened {
    selections: ast::SelectionSet,
    /// The names of the variables that the selections use, with one entry for each use.
    uses: Vec<Name>,
}

struct Flattener<'a> {
    schema: &'a Schema,
    document: &'a ExecutableDocument,
    variables: Option<&'a Variables>,
    uses: Vec<Name>,
}

/// Flattens an operation. Returns `None` if the result depends on the variables and `variables` is not given.
pub(super) fn flatten(
    schema: &Schema,
    document: &ExecutableDocument,
    operation: &Operation,
    variables: Option<&Variables>,
) -> Option<Flattened> {
    let mut flattener = Flattener { schema, document, variables, uses: Vec::new() };
    let selections = flattener.object(&operation.selection_set.ty, &[&operation.selection_set])?;
    Some(Flattened { selections, uses: flattener.uses })
}

impl Flattened {
    pub(super) fn top_level(&self) -> impl Iterator<Item = &ast::Field> {
        self.selections
            .items
            .iter()
            .filter_map(|item| if let ast::Selection::Field(field) = &item.node { Some(&field.node) } else { None })
    }

    pub(super) fn check_limits(&self, variables: &Variables) -> Result<()> {
        for field in self.top_level().filter(|field| field.name.node == ENTITIES) {
            REPRESENTATIONS.check(match field.get_argument("representations").map(|argument| &argument.node) {
                Some(Value::List(items)) => items.len(),
                Some(Value::Variable(name)) => {
                    if let Some(Constant::List(items)) = variables.get(name) {
                        items.len()
                    } else {
                        1
                    }
                }
                _ => 1,
            })?;
        }
        // Each use is a copy.
        self.uses.iter().filter_map(|name| variables.get(name)).try_fold(0, |sum, value| {
            let sum = sum + bytes(value);
            VARIABLE_BYTES.check(sum).map(|()| sum)
        })?;
        Ok(())
    }

    pub(super) fn into_document(self, operation: &Operation) -> ast::ExecutableDocument {
        // The variables are coerced already, so async-graphql needs only their names.
        let declare = |variable: &Node<source::VariableDefinition>| {
            let var_type =
                without_position(ast::Type { base: ast::BaseType::Named(Name::new("_Any")), nullable: true });
            without_position(ast::VariableDefinition {
                name: without_position(Name::new(&variable.name)),
                var_type,
                directives: Vec::new(),
                default_value: None,
            })
        };
        let definition = ast::OperationDefinition {
            ty: if operation.operation_type == OperationType::Mutation {
                ast::OperationType::Mutation
            } else {
                ast::OperationType::Query
            },
            variable_definitions: operation.variables.iter().map(declare).collect(),
            directives: Vec::new(),
            selection_set: without_position(self.selections),
        };
        ast::ExecutableDocument {
            operations: ast::DocumentOperations::Single(without_position(definition)),
            fragments: HashMap::new(),
        }
    }
}

type Groups<'a> = IndexMap<&'a str, Vec<&'a Node<Field>>>;

impl<'a> Flattener<'a> {
    fn object(&mut self, ty: &str, sets: &[&'a SelectionSet]) -> Option<ast::SelectionSet> {
        let mut groups = Groups::new();
        sets.iter().try_for_each(|set| self.collect(ty, set, &mut groups))?;
        let items =
            groups.values().map(|same| self.field(same).map(|field| without_position(ast::Selection::Field(field))));
        Some(ast::SelectionSet { items: items.collect::<Option<_>>()? })
    }

    fn collect(&self, ty: &str, set: &'a SelectionSet, groups: &mut Groups<'a>) -> Option<()> {
        for selection in &set.selections {
            let inner = match selection {
                _ if !self.is_included(selection.directives())? => continue,
                Selection::Field(field) => {
                    groups.entry(field.response_key()).or_default().push(field);
                    continue;
                }
                Selection::InlineFragment(fragment) => &fragment.selection_set,
                Selection::FragmentSpread(spread) => &spread.fragment_def(self.document)?.selection_set,
            };
            if inner.ty == ty || self.schema.is_subtype(&inner.ty, ty) {
                self.collect(ty, inner, groups)?;
            }
        }
        Some(())
    }

    fn is_included(&self, directives: &DirectiveList) -> Option<bool> {
        let condition = |name: &str, absent: bool| match directives
            .get(name)
            .and_then(|found| found.specified_argument_by_name("if"))
        {
            None => Some(absent),
            Some(value) => match value.as_variable() {
                Some(variable) => Some(self.variables?.get(variable.as_str()) == Some(&Constant::Boolean(true))),
                None => value.to_bool(),
            },
        };
        Some(!condition("skip", false)? && condition("include", true)?)
    }

    fn field(&mut self, same: &[&'a Node<Field>]) -> Option<Positioned<ast::Field>> {
        let (first, sets) = (same.first()?, same.iter().map(|field| &field.selection_set).collect::<Vec<_>>());
        let start = first.line_column_range(&self.document.sources).map(|range| range.start);
        let pos = start.map_or_else(Pos::default, |start| Pos { line: start.line, column: start.column });
        let selections = match self.schema.types.get(&first.selection_set.ty) {
            Some(ExtendedType::Union(union)) => {
                let cases = union.members.iter().map(|member| Some(on_type(member, self.object(member, &sets)?)));
                ast::SelectionSet { items: cases.collect::<Option<Vec<_>>>()?.into_iter().flatten().collect() }
            }
            _ => self.object(&first.selection_set.ty, &sets)?,
        };
        let mut arguments = Vec::new();
        for argument in &first.arguments {
            note_uses(&argument.value, &mut self.uses);
            arguments
                .push((without_position(Name::new(&argument.name)), Positioned::new(literal(&argument.value), pos)));
        }
        let field = ast::Field {
            alias: Some(without_position(Name::new(first.response_key()))),
            name: without_position(Name::new(match first.name.as_str() {
                "_entities" => ENTITIES,
                "_service" => SERVICE,
                other => other,
            })),
            arguments,
            directives: Vec::new(),
            selection_set: without_position(selections),
        };
        Some(Positioned::new(field, pos))
    }
}

fn on_type(ty: &str, selections: ast::SelectionSet) -> Option<Positioned<ast::Selection>> {
    let type_condition = Some(without_position(ast::TypeCondition { on: without_position(Name::new(ty)) }));
    let fragment =
        ast::InlineFragment { type_condition, directives: Vec::new(), selection_set: without_position(selections) };
    (!fragment.selection_set.node.items.is_empty())
        .then(|| without_position(ast::Selection::InlineFragment(without_position(fragment))))
}

fn without_position<T>(node: T) -> Positioned<T> {
    Positioned::new(node, Pos::default())
}

pub(super) fn literal(value: &source::Value) -> Value {
    let number = |text: &str| text.parse::<Number>().map_or_else(|_| Value::String(text.to_owned()), Value::Number);
    match value {
        source::Value::Null => Value::Null,
        source::Value::Enum(name) => Value::Enum(Name::new(name)),
        source::Value::Variable(name) => Value::Variable(Name::new(name)),
        source::Value::String(text) => Value::String(text.clone()),
        source::Value::Float(text) => number(text.as_str()),
        // An id of digits may be longer than any number.
        source::Value::Int(text) => match number(text.as_str()) {
            Value::Number(rounded) if rounded.is_f64() => Value::String(text.as_str().to_owned()),
            whole => whole,
        },
        source::Value::Boolean(truth) => Value::Boolean(*truth),
        source::Value::List(items) => Value::List(items.iter().map(|item| literal(item)).collect()),
        source::Value::Object(fields) => {
            Value::Object(fields.iter().map(|(name, value)| (Name::new(name), literal(value))).collect())
        }
    }
}

fn note_uses(value: &source::Value, uses: &mut Vec<Name>) {
    match value {
        source::Value::Variable(name) => uses.push(Name::new(name)),
        source::Value::List(items) => items.iter().for_each(|item| note_uses(item, uses)),
        source::Value::Object(fields) => fields.iter().for_each(|(_, value)| note_uses(value, uses)),
        _ => {}
    }
}

/// A rough estimate of the value's length as JSON, which counts only strings, keys and two bytes for each value.
fn bytes(value: &Constant) -> usize {
    2 + match value {
        Constant::String(text) => text.len(),
        Constant::List(items) => items.iter().map(bytes).sum(),
        Constant::Object(fields) => fields.iter().map(|(name, value)| name.len() + bytes(value)).sum(),
        _ => 0,
    }
}
