use axum::{
    http::StatusCode,
    response::{IntoResponse, Response},
};
use orgs_core::{
    DirectoryGroupId, Error, GroupEdit, Result,
    directory::{Condition, DirectoryGroup, Found, Operator, Window},
};
use serde_json::{Value, json};

use crate::{
    ScimError,
    error::INVALID_PATH,
    filter::{Filter, Path},
    patch::{self, Operation, Verb},
    request::{ScimRequest, member},
    resource::{Kind, Selection, created, respond},
};

/// A page ends early, as the RFC allows, once its groups have this many members.
const MAX_MEMBERS_A_PAGE: usize = 50_000;

/// Replaces the group with this id, or creates a group if `id` is `None`.
pub(crate) async fn put(request: &ScimRequest<'_>, id: Option<&str>) -> Result<Response, ScimError> {
    let mut blank = GroupEdit::default();
    (blank.display_name, blank.external_id) = (Some(String::new()), Some(None));
    blank.remove_all();
    let (selection, edit) = (Selection::of(request)?, apply(blank, &patch::attributes(&request.body))?);
    let group = request.orgs.save_directory_group(request.access, id.map(DirectoryGroupId::named), &edit).await?;
    let (resource, _) = show(request, &group, &selection).await?;
    Ok(if id.is_some() {
        respond(StatusCode::OK, resource)
    } else {
        created(Kind::Group.location(request, group.id), resource)
    })
}

pub(crate) async fn get(request: &ScimRequest<'_>, id: &str) -> Result<Response, ScimError> {
    let group = request.orgs.directory_group(request.access, DirectoryGroupId::named(id)).await?;
    Ok(respond(StatusCode::OK, show(request, &group, &Selection::of(request)?).await?.0))
}

/// Patches a group. The response has no body unless the request selects attributes, so that adding one member does not
/// cost as much as listing them all.
pub(crate) async fn patch(request: &ScimRequest<'_>, id: &str) -> Result<Response, ScimError> {
    let (selection, edit) = (Selection::of(request)?, apply(GroupEdit::default(), &patch::operations(&request.body)?)?);
    let group = request.orgs.save_directory_group(request.access, Some(DirectoryGroupId::named(id)), &edit).await?;
    if selection.is_default() {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    Ok(respond(StatusCode::OK, show(request, &group, &selection).await?.0))
}

pub(crate) async fn delete(request: &ScimRequest<'_>, id: &str) -> Result<Response, ScimError> {
    request.orgs.delete_directory_group(request.access, DirectoryGroupId::named(id)).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

pub(crate) async fn find(
    request: &ScimRequest<'_>,
    condition: &Condition,
    window: Window,
    selection: &Selection,
) -> Result<Found<Value>> {
    let found = request.orgs.find_directory_groups(request.access, condition, window).await?;
    let (mut items, mut members) = (Vec::new(), 0);
    for group in &found.items {
        let (resource, count) = show(request, group, selection).await?;
        items.push(resource);
        members += count;
        if members >= MAX_MEMBERS_A_PAGE {
            break;
        }
    }
    Ok(Found { items, total: found.total })
}

/// Renders a group as a SCIM resource, and also returns how many members the resource lists.
async fn show(request: &ScimRequest<'_>, group: &DirectoryGroup, selection: &Selection) -> Result<(Value, usize)> {
    let ids = match selection.has("members") {
        true => request.orgs.directory_group_members(request.access, group).await?,
        false => Vec::new(),
    };
    let entry = |id| json!({ "value": format!("{id}"), "$ref": Kind::User.location(request, id), "type": "User" });
    let resource = json!({
        "schemas": [Kind::Group.schema()],
        "id": group.id.to_string(),
        "externalId": group.attributes.external_id,
        "displayName": group.attributes.display_name,
        "members": ids.iter().map(entry).collect::<Vec<_>>(),
        "meta": Kind::Group.meta(Kind::Group.location(request, group.id), group.created_at, group.updated_at),
    });
    Ok((selection.apply(resource), ids.len()))
}

fn apply(mut edit: GroupEdit, operations: &[Operation<'_>]) -> Result<GroupEdit> {
    for operation in operations {
        let path = &operation.path;
        match (path.attribute.as_str(), path.filter.is_some(), path.part.as_deref()) {
            ("displayname", false, None) => edit.display_name = Some(operation.required_text("displayName")?),
            ("externalid", false, None) => edit.external_id = Some(patch::text("externalId", operation.new_value())?),
            ("members", _, None | Some("value")) => edit_members(&mut edit, operation)?,
            ("displayname" | "externalid", ..) => {
                return Err(Error::bad_input(INVALID_PATH, "The path does not fit a single value. See /Schemas."));
            }
            _ => {}
        }
    }
    Ok(edit)
}

fn edit_members(edit: &mut GroupEdit, operation: &Operation<'_>) -> Result<()> {
    let given = operation.entries().iter().map(value_of).collect::<Vec<_>>();
    let picked = operation.path.filter.as_deref().map(values_in);
    match (operation.verb, picked.transpose()?) {
        (Verb::Add, _) => {}
        (_, Some(picked)) => picked.into_iter().for_each(|id| edit.remove(id)),
        // Entra lists those that it means.
        (Verb::Remove, None) if !operation.value.is_null() => given.iter().for_each(|id| edit.remove(id)),
        (_, None) => edit.remove_all(),
    }
    given.into_iter().filter(|_| operation.verb != Verb::Remove).for_each(|id| edit.add(id));
    Ok(())
}

/// Returns the id by which an entry of `members` identifies its member, or an empty string if the entry has none.
fn value_of(entry: &Value) -> &str {
    let part = |name| member(entry.as_object()?, name)?.as_str();
    let by_url = || part("$ref")?.rsplit('/').next();
    entry.as_str().or_else(|| part("value")).or_else(by_url).unwrap_or_default()
}

/// Returns the ids of the members that a path's filter selects. A filter on `display`, or on a type other than User,
/// selects nobody, because members have no `display` here and are never groups.
fn values_in(filter: &Filter) -> Result<Vec<&str>> {
    fn equality(filter: &Filter) -> Option<(&str, &str)> {
        match filter {
            Filter::Compare(Path { attribute, filter: None, part: None }, Operator::Equals, Value::String(text)) => {
                Some((attribute, text))
            }
            _ => None,
        }
    }
    let refusal = || Error::bad_input(INVALID_PATH, "Pick members with `value eq \"…\"`, joined by `or`.");
    match (filter, equality(filter)) {
        (_, Some(("value", value))) => Ok(vec![value]),
        (_, Some(("display", _))) => Ok(Vec::new()),
        (_, Some(("type", kind))) if !kind.eq_ignore_ascii_case("user") => Ok(Vec::new()),
        (Filter::Or(any), _) => Ok(any.iter().map(values_in).collect::<Result<Vec<_>>>()?.concat()),
        // The value says which member it is, whatever its type is said to be.
        (Filter::And(all), _) => match &all.iter().map(equality).collect::<Option<Vec<_>>>().ok_or_else(refusal)?[..] {
            [("value", value), ("type" | "display", _)] | [("type" | "display", _), ("value", value)] => {
                Ok(vec![value])
            }
            _ => Err(refusal()),
        },
        _ => Err(refusal()),
    }
}
