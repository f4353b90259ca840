//! The form for a custom role, new or not.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    CustomRoleId, Error, Permission, Result,
    custom_role::{CustomRole, CustomRolePatch},
};

use crate::{
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout},
};

#[derive(Template)]
#[template(path = "role.html")]
struct Role<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    is_new: bool,
    form: Fields,
    permissions: Vec<Choice>,
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    request.require(Permission::ManageRoles)?;
    let (id, mut title, mut current) =
        (request.param("id").map(CustomRoleId::named), "New role".into(), Form::default());
    if let Some(id) = id {
        let roles = request.orgs.custom_roles(&request.caller, request.org.id).await?;
        let role = roles.into_iter().find(|role| role.id == id).ok_or(Error::NotFound("custom role"))?;
        current = (current.with("name", [&role.name]).with("description", role.description))
            .with("permissions", role.permissions.iter());
        title = role.name;
    }
    request.render(&Role {
        layout: request.layout(&title).await?,
        request,
        is_new: id.is_none(),
        form: request.fields("save", current),
        permissions: Choice::named(CustomRole::GRANTABLE.iter()),
    })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org, form) = (&request.orgs, &request.caller, request.org.id, &request.form);
    let (name, description) = (form.patch("name"), form.patch("description"));
    let patch = CustomRolePatch { name, description, permissions: form.choices("permissions")? };
    let notice = match (form.action(), request.param("id").map(CustomRoleId::named)) {
        ("save", None) => orgs.create_custom_role(caller, org, &patch).await.map(|_| Notice::RoleCreated),
        ("save", Some(id)) => orgs.update_custom_role(caller, org, id, &patch).await.map(|_| Notice::Saved),
        ("delete", Some(id)) => orgs.delete_custom_role(caller, org, id).await.map(|_| Notice::RoleDeleted),
        _ => Err(Form::unknown_action()),
    };
    Ok(notice?.at(&request.url("roles")))
}
