//! The list of API keys, the form for a new one, and the page that shows a new secret once.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    ApiKeyId, Error, Permission, Result,
    api_key::{ApiKey, ApiKeyStatus, NewApiKey, WithSecret},
    catalog::Kind,
};
use secrecy::ExposeSecret;

use crate::{
    form::Form,
    org_request::OrgRequest,
    people::People,
    view::{self, Choice, Fields, Layout, Picker},
};

pub(super) const SECRET_TITLE: &str = "Copy the API key’s secret";

#[derive(Template)]
#[template(path = "api_keys.html")]
struct ApiKeys<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    keys: Vec<ApiKey>,
    people: People,
}

#[derive(Template)]
#[template(path = "new_api_key.html")]
struct NewKey<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    form: Fields,
    permissions: Picker,
    reaches: Vec<Choice>,
    malets: Vec<Choice>,
    has_more_malets: bool,
}

#[derive(Template)]
#[template(path = "api_key_secret.html")]
struct Secret<'a> {
    layout: Layout<'a>,
    key: &'a ApiKey,
    secret: &'a str,
    next: String,
}

fn path(request: &OrgRequest, id: ApiKeyId) -> String {
    request.url(&format!("api-keys/{id}"))
}

pub(super) fn tone(status: &ApiKeyStatus) -> &'static str {
    match status {
        ApiKeyStatus::Active => "good",
        ApiKeyStatus::Paused => "warn",
        ApiKeyStatus::Expired | ApiKeyStatus::Revoked => "bad",
    }
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (layout, keys) =
        tokio::try_join!(request.layout("API keys"), request.orgs.api_keys(&request.caller, request.org.id))?;
    let sponsors: Vec<_> = keys.iter().map(|key| &key.sponsor_id).collect();
    let people = People::among(request, sponsors).await?;
    request.render(&ApiKeys { layout, request, keys, people })
}

pub(super) async fn show_form(request: &OrgRequest) -> Result<Response> {
    request.require(Permission::ManageRoles)?;
    let (malets, has_more_malets) = request.malet_choices().await?;
    let may_hold = |name: &str| !Permission::any_named(ApiKey::BARRED, name);
    let warning =
        "With “Manage webhooks”, this key can have every event of the organization sent to a server of its choice.";
    let permissions = Picker::editing(request.catalog(), Kind::Permission, &[], may_hold)
        .explaining(
            Permission::ManageMembers.as_str(),
            "Invite, add and remove members and viewers, but no admins.",
            None,
        )
        .explaining(Permission::ManageWebhooks.as_str(), "Lets the key receive every event.", Some(warning));
    request.render(&NewKey {
        layout: request.layout("New API key").await?,
        request,
        form: request.fields("create", Form::default().with("reach", ["organization"])),
        permissions,
        reaches: vec![
            Choice::new("organization", "The whole organization").hint("It can also read all that a viewer can."),
            Choice::new("malets", "Only the Malets ticked below")
                .hint("It can hold none of the organization’s own permissions."),
        ],
        malets,
        has_more_malets,
    })
}

pub(super) async fn create(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org, form) = (&request.orgs, &request.caller, request.org.id, &request.form);
    if form.action() != "create" {
        return Err(Form::unknown_action());
    }
    // Read before the change: once a secret is made, nothing may fail before it is shown.
    let layout = request.layout(SECRET_TITLE).await?;
    show_secret(request, layout, &orgs.create_api_key(caller, org, &read(form)?).await?)
}

pub(super) fn show_secret(request: &OrgRequest, layout: Layout<'_>, made: &WithSecret) -> Result<Response> {
    let WithSecret { key, secret } = made;
    request.render(&Secret { layout, key, secret: secret.expose_secret(), next: path(request, key.id) })
}

fn read(form: &Form) -> Result<NewApiKey> {
    let (malets, is_limited) = (form.malet_ids(), form.get("reach") == "malets");
    if !is_limited && !malets.is_empty() {
        return Err(Error::bad_input("reach", "You have ticked Malets. Limit the key to those, or untick them."));
    }
    Ok(NewApiKey {
        name: form.get("name").into(),
        permissions: form.all("permissions").map(Into::into).collect(),
        malet_ids: is_limited.then_some(malets),
        expires_at: form.time("expiresAt", "")?,
    })
}
