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
    place::Place,
    view::{self, Choice, Fields, Frame},
};

#[derive(Template)]
#[template(path = "role.html")]
struct Role<'a> {
    frame: Frame<'a>,
    at: &'a Place,
    is_new: bool,
    form: Fields,
    permissions: Vec<Choice>,
}

pub(super) async fn show(at: &Place) -> Result<Response> {
    at.offer(Permission::ManageRoles)?;
    let (id, mut title, mut current) = (at.param("id").map(CustomRoleId::named), "New role".into(), Form::default());
    if let Some(id) = id {
        let roles = at.orgs.custom_roles(&at.caller, at.org.id).await?;
        let role = roles.into_iter().find(|role| role.id == id).ok_or(Error::NotFound("custom role"))?;
        current = (current.with("name", [&role.name]).with("description", role.description))
            .with("permissions", role.permissions.iter());
        title = role.name;
    }
    at.render(&Role {
        frame: at.frame(&title).await?,
        at,
        is_new: id.is_none(),
        form: at.fields("save", current),
        permissions: Choice::named(CustomRole::GRANTABLE.iter()),
    })
}

pub(super) async fn act(at: &Place) -> Result<Response> {
    let (orgs, caller, org, form) = (&at.orgs, &at.caller, at.org.id, &at.form);
    let (name, description) = (form.patch("name"), form.patch("description"));
    let patch = CustomRolePatch { name, description, permissions: form.choices("permissions")? };
    let notice = match (form.action(), at.param("id").map(CustomRoleId::named)) {
        ("save", None) => orgs.create_custom_role(caller, org, &patch).await.map(|_| Notice::RoleCreated),
        ("save", Some(id)) => orgs.update_custom_role(caller, org, id, &patch).await.map(|_| Notice::Saved),
        ("delete", Some(id)) => orgs.delete_custom_role(caller, org, id).await.map(|_| Notice::RoleDeleted),
        _ => Err(Form::unknown_action()),
    };
    Ok(notice?.at(&at.url("roles")))
}
