mod edit;

use std::collections::HashMap;

use axum::{
    http::StatusCode,
    response::{IntoResponse, Response},
};
use orgs_core::{
    DirectoryUserId, Result,
    directory::{Condition, DirectoryUser, Found, UserAttributes, Window},
};
use serde_json::{Value, json};

use crate::{
    ScimError, patch,
    request::ScimRequest,
    resource::{Kind, Selection, created, respond},
};

pub(crate) async fn create(request: &ScimRequest<'_>) -> Result<Response, ScimError> {
    let (selection, attributes) = (Selection::of(request)?, whole(request)?);
    let user = request.orgs.create_directory_user(request.access, &attributes).await?;
    Ok(created(Kind::User.location(request, user.id), show_one(request, user, &selection).await?))
}

pub(crate) async fn get(request: &ScimRequest<'_>, id: &str) -> Result<Response, ScimError> {
    let user = request.orgs.directory_user(request.access, DirectoryUserId::named(id)).await?;
    Ok(respond(StatusCode::OK, show_one(request, user, &Selection::of(request)?).await?))
}

/// Replaces a user's attributes. If `active` is omitted, the user keeps their current state, so an omission never
/// reinstates anyone.
pub(crate) async fn replace(request: &ScimRequest<'_>, id: &str) -> Result<Response, ScimError> {
    let new = whole(request)?;
    update(request, id, &|old| Ok(UserAttributes { active: new.active.or(Some(old.is_active)), ..new.clone() })).await
}

pub(crate) async fn patch(request: &ScimRequest<'_>, id: &str) -> Result<Response, ScimError> {
    let operations = patch::operations(&request.body)?;
    update(request, id, &|old| edit::apply(old.attributes.clone(), &operations)).await
}

pub(crate) async fn delete(request: &ScimRequest<'_>, id: &str) -> Result<Response, ScimError> {
    request.orgs.delete_directory_user(request.access, DirectoryUserId::named(id)).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

pub(crate) async fn find(
    request: &ScimRequest<'_>,
    condition: &Condition,
    window: Window,
    selection: &Selection,
) -> Result<Found<Value>> {
    let Found { items, total } = request.orgs.find_directory_users(request.access, condition, window).await?;
    Ok(Found { items: show(request, &items, selection).await?, total })
}

fn whole(request: &ScimRequest<'_>) -> Result<UserAttributes> {
    edit::apply(UserAttributes::default(), &patch::attributes(&request.body))
}

async fn update(
    request: &ScimRequest<'_>,
    id: &str,
    edit: &(dyn Fn(&DirectoryUser) -> Result<UserAttributes> + Sync),
) -> Result<Response, ScimError> {
    let selection = Selection::of(request)?;
    let user = request.orgs.update_directory_user(request.access, DirectoryUserId::named(id), edit).await?;
    Ok(respond(StatusCode::OK, show_one(request, user, &selection).await?))
}

async fn show_one(request: &ScimRequest<'_>, user: DirectoryUser, selection: &Selection) -> Result<Value> {
    Ok(show(request, &[user], selection).await?.pop().unwrap_or_default())
}

async fn show(request: &ScimRequest<'_>, users: &[DirectoryUser], selection: &Selection) -> Result<Vec<Value>> {
    let names = match selection.has("groups") {
        true => request.orgs.directory_group_names(request.access, users).await?,
        false => HashMap::new(),
    };
    let resource = |user: &DirectoryUser| {
        let group = |id| {
            Some(
                json!({ "value": format!("{id}"), "display": names.get(id)?, "$ref": Kind::Group.location(request, id) }),
            )
        };
        let groups: Vec<_> = user.group_ids.iter().filter_map(group).collect();
        let UserAttributes { user_name, external_id, display_name, name, emails, active } = &user.attributes;
        selection.apply(json!({
            "schemas": [Kind::User.schema()],
            "id": user.id.to_string(),
            "externalId": external_id,
            "userName": user_name,
            "name": name,
            "displayName": display_name,
            "emails": (!emails.is_empty()).then_some(emails),
            "active": active,
            "groups": groups,
            "meta": Kind::User.meta(Kind::User.location(request, user.id), user.created_at, user.updated_at),
        }))
    };
    Ok(users.iter().map(resource).collect())
}
