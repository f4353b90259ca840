//! Checks a document's size as if its fragments were expanded, while visiting each of them only once.

use std::collections::HashMap;

use apollo_compiler::{
    Name,
    ast::{Definition, DirectiveList, Document, Selection, Value},
};
use orgs_core::{Error, Result};

use crate::limits::{ALIAS_BYTES, DEPTH, DOCUMENT_FIELDS, FIELDS, FRAGMENT_DEPTH, VALUES};

#[derive(Clone, Copy, Default)]
struct Size {
    depth: usize,
    fragment_depth: usize,
    fields: usize,
    /// An estimate of how many values the selection yields if it is inside an introspection query. No resolver of ours
    /// counts the lists there.
    introspected: usize,
    /// An estimate of how many values the selection's `__schema`, `__type` and `_service` fields yield.
    introspecting: usize,
}

struct Measure<'a> {
    fragments: HashMap<&'a Name, &'a [Selection]>,
    /// The size of each fragment seen so far. It is `None` while the fragment is being measured, which reveals a cycle.
    measured: HashMap<&'a Name, Option<Size>>,
}

/// Checks a document against the size limits. Returns the number of fields in all its definitions, with fragments expanded,
/// which is a measure of what validating it costs.
pub(super) fn document(document: &Document) -> Result<usize> {
    let fragments = document.definitions.iter().filter_map(Definition::as_fragment_definition);
    let fragments = fragments.map(|fragment| (&fragment.name, &fragment.selection_set[..])).collect();
    let (mut measure, mut fields) = (Measure { fragments, measured: HashMap::new() }, 0);
    for definition in &document.definitions {
        let size = match definition {
            Definition::OperationDefinition(operation) => {
                let mut defaults = operation.variables.iter().filter_map(|variable| variable.default_value.as_deref());
                defaults.try_for_each(check_value)?;
                measure.selections(&operation.selection_set, 0)?
            }
            Definition::FragmentDefinition(fragment) => measure.selections(&fragment.selection_set, 0)?,
            _ => continue,
        };
        VALUES.check(size.introspecting)?;
        fields += size.fields;
        DOCUMENT_FIELDS.check(fields)?;
    }
    Ok(fields)
}

impl<'a> Measure<'a> {
    /// Measures a selection set. `nesting` counts the fields and fragments that enclose it, and bounds this recursion.
    fn selections(&mut self, selections: &'a [Selection], nesting: usize) -> Result<Size> {
        if nesting > DEPTH.0 + FRAGMENT_DEPTH.0 {
            return Err(DEPTH.exceeded());
        }
        let mut total = Size::default();
        for selection in selections {
            let size = self.selection(selection, nesting + 1)?;
            total = Size {
                depth: total.depth.max(size.depth),
                fragment_depth: total.fragment_depth.max(size.fragment_depth),
                fields: total.fields + size.fields,
                introspected: total.introspected.saturating_add(size.introspected),
                introspecting: total.introspecting.saturating_add(size.introspecting),
            };
            DEPTH.check(total.depth).and(FRAGMENT_DEPTH.check(total.fragment_depth)).and(FIELDS.check(total.fields))?;
        }
        Ok(total)
    }

    fn selection(&mut self, selection: &'a Selection, nesting: usize) -> Result<Size> {
        let (directives, inner) = match selection {
            Selection::Field(field) => {
                field.arguments.iter().try_for_each(|argument| check_value(&argument.value))?;
                check_directives(&field.directives)?;
                ALIAS_BYTES.check(field.alias.as_ref().map_or(0, |alias| alias.len()))?;
                return Ok(field_size(&field.name, self.selections(&field.selection_set, nesting)?));
            }
            Selection::InlineFragment(fragment) => {
                (&fragment.directives, self.selections(&fragment.selection_set, nesting)?)
            }
            Selection::FragmentSpread(spread) => (&spread.directives, self.fragment(&spread.fragment_name, nesting)?),
        };
        check_directives(directives)?;
        // A spread of an unknown fragment counts too, so that no expansion is free.
        Ok(Size { fragment_depth: inner.fragment_depth + 1, fields: inner.fields.max(1), ..inner })
    }

    fn fragment(&mut self, name: &'a Name, nesting: usize) -> Result<Size> {
        if let Some(size) = self.measured.get(name) {
            return size.ok_or_else(|| {
                Error::bad_input("query", format!("The fragment {name} spreads itself. Break the cycle."))
            });
        }
        self.measured.insert(name, None);
        let size = self.selections(self.fragments.get(name).copied().unwrap_or_default(), nesting)?;
        self.measured.insert(name, Some(size));
        Ok(size)
    }
}

fn field_size(name: &str, inner: Size) -> Size {
    // About how many entries each introspection list has in this schema, and how many values its SDL is worth.
    let entries = match name {
        "_service" => 10_000,
        "types" => 100,
        "fields" | "inputFields" | "enumValues" | "possibleTypes" | "directives" => 8,
        "args" => 2,
        _ => 1,
    };
    let introspected = inner.introspected.saturating_mul(entries).saturating_add(1);
    let introspecting = if matches!(name, "__schema" | "__type" | "_service") { introspected } else { 0 };
    Size { depth: inner.depth + 1, fields: inner.fields + 1, introspected, introspecting, ..inner }
}

fn check_directives(directives: &DirectiveList) -> Result<()> {
    directives.iter().flat_map(|directive| &directive.arguments).try_for_each(|argument| check_value(&argument.value))
}

fn check_value(value: &Value) -> Result<()> {
    fn depth(value: &Value) -> usize {
        match value {
            Value::List(items) => 1 + items.iter().map(|item| depth(item)).max().unwrap_or(0),
            Value::Object(fields) => 1 + fields.iter().map(|(_, value)| depth(value)).max().unwrap_or(0),
            _ => 0,
        }
    }
    DEPTH.check(depth(value))
}
