//! The form for a webhook, new or not, and the one showing of its secret.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Permission, Result, SubscriptionId,
    webhook::{EventType, SubscriptionPatch, WithSecret},
};
use secrecy::ExposeSecret;

use super::webhooks;
use crate::{
    form::Form,
    notice::Notice,
    place::Place,
    view::{self, Choice, Fields, Frame},
};

const GRACES: [(i32, &str); 4] =
    [(1440, "For 24 hours"), (60, "For 1 hour"), (10_080, "For 7 days"), (0, "Not at all")];

#[derive(Template)]
#[template(path = "webhook_settings.html")]
struct WebhookSettings<'a> {
    frame: Frame<'a>,
    at: &'a Place,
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
    frame: Frame<'a>,
    name: &'a str,
    secret: &'a str,
    next: String,
}

fn path(at: &Place, id: SubscriptionId) -> String {
    at.url(&format!("webhooks/{id}"))
}

pub(super) async fn show(at: &Place) -> Result<Response> {
    at.offer(Permission::ManageWebhooks)?;
    let (mut parent, mut current) = (None, Form::default());
    if at.param("id").is_some() {
        let webhook = webhooks::find(at).await?;
        current = (current.with("name", [&webhook.name]).with("url", [&webhook.url]))
            .with("events", &webhook.events)
            .with("maletId", &webhook.malet_id)
            .with("isActive", webhook.is_active.then_some("on"));
        parent = Some((path(at, webhook.id), webhook.name.clone()));
    }
    at.render(&WebhookSettings {
        frame: at.frame(if parent.is_some() { "Webhook settings" } else { "New webhook" }).await?,
        at,
        parent,
        form: at.fields("save", current),
        rotate: at.fields("rotate", Form::default()),
        events: Choice::named(EventType::ALL.iter().filter(|&&kind| kind != EventType::WebhookTest)),
        malets: at.malet_choices().await?.0,
        graces: GRACES.map(|(minutes, label)| Choice::new(minutes, label)).into(),
    })
}

pub(super) async fn act(at: &Place) -> Result<Response> {
    let (orgs, caller, org, form) = (&at.orgs, &at.caller, at.org.id, &at.form);
    // Read before the change: once a secret is made, nothing may fail before it is shown.
    let frame = at.frame("Copy the signing secret").await?;
    let WithSecret { subscription, secret } = match (form.action(), at.param("id").map(SubscriptionId::named)) {
        ("save", None) => orgs.create_webhook(caller, org, &patch(form)?).await?,
        ("rotate", Some(id)) => orgs.rotate_webhook_secret(caller, org, id, form.number("graceMinutes")?).await?,
        ("save", Some(id)) => {
            orgs.update_webhook(caller, org, id, &patch(form)?).await?;
            return Ok(Notice::Saved.at(&path(at, id)));
        }
        ("delete", Some(id)) => {
            orgs.delete_webhook(caller, org, id).await?;
            return Ok(Notice::WebhookDeleted.at(&at.url("webhooks")));
        }
        _ => return Err(Form::unknown_action()),
    };
    at.render(&Secret {
        frame,
        name: &subscription.name,
        secret: secret.expose_secret(),
        next: path(at, subscription.id),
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
