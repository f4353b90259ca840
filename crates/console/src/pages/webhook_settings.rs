//! The form for a webhook, new or not, and the one showing of its secret.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Permission, Result, SubscriptionId,
    webhook::{EventType, Subscription, SubscriptionPatch, WithSecret},
};
use secrecy::ExposeSecret;

use super::webhooks;
use crate::{
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout},
};

const GRACES: [(i32, &str); 4] =
    [(1440, "For 24 hours"), (60, "For 1 hour"), (10_080, "For 7 days"), (0, "Not at all")];

#[derive(Template)]
#[template(path = "webhook_settings.html")]
struct WebhookSettings<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    /// The path and name of the webhook, unless it is new.
    parent: Option<(String, String)>,
    form: Fields,
    rotate: Fields,
    events: Vec<Choice>,
    malets: Vec<Choice>,
    graces: Vec<Choice>,
}

#[derive(Template)]
#[template(path = "secret.html")]
struct Secret<'a> {
    layout: Layout<'a>,
    name: &'a str,
    secret: &'a str,
    next: String,
}

fn path(request: &OrgRequest, id: SubscriptionId) -> String {
    request.url(&format!("webhooks/{id}"))
}

fn values(webhook: &Subscription) -> Form {
    (Form::default().with("name", [&webhook.name]).with("url", [&webhook.url]))
        .with("events", &webhook.events)
        .with("maletId", &webhook.malet_id)
        .with("isActive", webhook.is_active.then_some("on"))
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    request.require(Permission::ManageWebhooks)?;
    let (mut parent, mut current) = (None, Form::default());
    if request.param("id").is_some() {
        let webhook = webhooks::find(request).await?;
        current = values(&webhook);
        parent = Some((path(request, webhook.id), webhook.name.clone()));
    }
    request.render(&WebhookSettings {
        layout: request.layout(if parent.is_some() { "Webhook settings" } else { "New webhook" }).await?,
        request,
        parent,
        form: request.editing("save", &current),
        rotate: request.fields("rotate", Form::default()),
        events: Choice::named(EventType::ALL.iter().filter(|&&kind| kind != EventType::WebhookTest)),
        malets: request.malet_choices().await?.0,
        graces: GRACES.map(|(minutes, label)| Choice::new(minutes, label)).into(),
    })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org, form) = (&request.orgs, &request.caller, request.org.id, &request.form);
    // Read before the change: once a secret is made, nothing may fail before it is shown.
    let layout = request.layout("Copy the signing secret").await?;
    let WithSecret { subscription, secret } = match (form.action(), request.param("id").map(SubscriptionId::named)) {
        ("save", None) => orgs.create_webhook(caller, org, &patch(form)?).await?,
        ("rotate", Some(id)) => orgs.rotate_webhook_secret(caller, org, id, form.number("graceMinutes")?).await?,
        ("save", Some(id)) => {
            let edits = form.edits(&values(&*webhooks::find(request).await?))?;
            orgs.update_webhook(caller, org, id, &patch(&edits)?).await?;
            return Ok(Notice::Saved.at(&path(request, id)));
        }
        ("delete", Some(id)) => {
            orgs.delete_webhook(caller, org, id).await?;
            return Ok(Notice::WebhookDeleted.at(&request.url("webhooks")));
        }
        _ => return Err(Form::unknown_action()),
    };
    request.render(&Secret {
        layout,
        name: &subscription.name,
        secret: secret.expose_secret(),
        next: path(request, subscription.id),
    })
}

fn patch(form: &Form) -> Result<SubscriptionPatch> {
    Ok(SubscriptionPatch {
        malet_id: form.patch("maletId").map(|_| form.filled("maletId").map(str::to_owned)),
        name: form.patch("name"),
        url: form.patch("url"),
        events: form.choices("events")?,
        is_active: form.switch("isActive"),
    })
}
