//! The form that creates or edits a custom role.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Condition, CustomRoleId, Error, Permission, Result,
    catalog::Kind,
    custom_role::{CustomRole, CustomRolePatch},
};

use super::directory_group::mapped_by;
use crate::{
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Fields, Layout, Picker, picker},
};

#[derive(Template)]
#[template(path = "role.html")]
struct Role<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    is_new: bool,
    /// The directory groups that give this role, as a sentence for the delete confirmation. See [`mapped_by`].
    mapped: String,
    form: Fields,
    permissions: Picker,
}

async fn find(request: &OrgRequest, id: CustomRoleId) -> Result<CustomRole> {
    let roles = request.orgs.custom_roles(&request.caller, request.org.id).await?;
    roles.into_iter().find(|role| role.id == id).ok_or(Error::NotFound("custom role"))
}

fn values(role: &CustomRole) -> Form {
    Form::default()
        .with("name", [&role.name])
        .with("description", &role.description)
        .with("permissions", &role.permissions)
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    request.require(Permission::ManageRoles)?;
    let (id, catalog) = (request.param("id").map(CustomRoleId::named), request.catalog());
    let (mut title, mut current, mut held) = ("New role".into(), Form::default(), Vec::new());
    if let Some(id) = id {
        let role = find(request, id).await?;
        (current, title, held) = (values(&role), role.name, role.permissions);
    }
    let may_hold = |name: &str| !Permission::any_named(CustomRole::BARRED, name);
    request.render(&Role {
        layout: request.layout(&title).await?,
        request,
        is_new: id.is_none(),
        mapped: mapped_by(request, |mapping| id.is_some_and(|id| mapping.custom_role_ids.contains(&id))).await?,
        form: request.editing("save", &current),
        permissions: Picker::editing(catalog, Kind::Permission, &held, may_hold),
    })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org, form) = (&request.orgs, &request.caller, request.org.id, &request.form);
    let notice = match (form.action(), request.param("id").map(CustomRoleId::named)) {
        ("save", None) => orgs.create_custom_role(caller, org, &patch(form)?).await.map(|_| Notice::RoleCreated),
        ("save", Some(id)) => {
            let (role, known) = (find(request, id).await?, &request.catalog().permissions);
            let edits = picker::without_unseen(form.edits(&values(&role)), "permissions", known, &role.permissions)?;
            let uncontested = Condition::on("custom role", id, form.guard(values));
            orgs.provided(uncontested, orgs.update_custom_role(caller, org, id, &patch(&edits)?))
                .await
                .map(|_| Notice::Saved)
        }
        ("delete", Some(id)) => orgs.delete_custom_role(caller, org, id).await.map(|_| Notice::RoleDeleted),
        _ => Err(Form::unknown_action()),
    };
    Ok(notice?.at(&request.url("roles")))
}

fn patch(form: &Form) -> Result<CustomRolePatch> {
    let (name, description) = (form.patch("name"), form.patch("description"));
    Ok(CustomRolePatch { name, description, permissions: form.choices("permissions")? })
}
