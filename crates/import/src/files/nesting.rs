//! Turns columns such as `settings.billing.email`, `expiresAt.$date` and `events.0` into the nested values that they stand for.

use serde_json::{Map, Value};

use crate::values;

const MAX_DEPTH: usize = 32;

pub(super) fn nested(fields: Vec<(String, Value)>) -> Result<Vec<(String, Value)>, String> {
    if !fields.iter().any(|(name, _)| name.contains('.')) {
        return Ok(fields);
    }
    let (dotted, mut whole): (Vec<_>, Vec<_>) = fields.into_iter().partition(|(name, _)| name.contains('.'));
    let mut tree = Value::Object(Map::new());
    for (name, value) in dotted.into_iter().filter(|(_, value)| !values::is_absent(value)) {
        let place = name.splitn(MAX_DEPTH, '.').try_fold(&mut tree, |group, key| {
            if group.is_null() {
                *group = Map::new().into();
            }
            Some(group.as_object_mut()?.entry(key).or_insert(Value::Null))
        });
        *place
            .filter(|place| place.is_null())
            .ok_or_else(|| format!("The column {name} overlaps another. Remove one."))? = value;
    }
    for (name, mut value) in tree.as_object_mut().map(std::mem::take).unwrap_or_default() {
        with_lists(&mut value);
        values::plain(&mut value);
        whole.push((name, value));
    }
    Ok(whole)
}

/// An object whose keys are 0, 1, 2… becomes a list.
fn with_lists(value: &mut Value) {
    let Value::Object(fields) = value else { return };
    fields.values_mut().for_each(with_lists);
    let items = (0..fields.len()).map(|at| fields.get(&at.to_string()).cloned()).collect::<Option<Vec<_>>>();
    if let Some(items) = items.filter(|items| !items.is_empty()) {
        *value = items.into();
    }
}
