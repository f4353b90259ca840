//! The form that creates or edits a webhook, and the page that shows a new secret once.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Condition, Error, Patch, Permission, Result, SubscriptionId,
    catalog::Kind,
    webhook::{Header, OwnEvent, Subscription, SubscriptionPatch, WithSecret},
};
use secrecy::ExposeSecret;
use url::Url;

use super::webhooks;
use crate::{
    edits::{SEEN, stand_in},
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout, Picker, picker},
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
    header_names: String,
    /// A stand-in for the webhook's current headers and origin, for [`Form::check_seen`].
    seen: String,
    events: Picker,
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
        .with("rateLimit", webhook.rate_limit)
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (mut parent, mut current, mut held) = (None, Form::default(), Vec::new());
    let (mut header_names, mut seen) = (String::new(), String::new());
    request.require(Permission::ManageWebhooks)?;
    if request.param("id").is_some() {
        let webhook = webhooks::find(request).await?;
        (current, held) = (values(&webhook), webhook.events.clone());
        (header_names, seen) = (webhook.headers.names().join(", "), stand_in(&headers_and_origin(&webhook)));
        parent = Some((path(request, webhook.id), webhook.name.clone()));
    }
    request.render(&WebhookSettings {
        layout: request.layout(if parent.is_some() { "Webhook settings" } else { "New webhook" }).await?,
        request,
        parent,
        header_names,
        seen,
        form: request.editing("save", &current),
        rotate: request.fields("rotate", Form::default()),
        events: Picker::editing(request.catalog(), Kind::Event, &held, |name| name != OwnEvent::WebhookTest.as_str()),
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
        ("save", Some(_)) => return save(request).await,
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

async fn save(request: &OrgRequest) -> Result<Response> {
    let (orgs, webhook, known) = (&request.orgs, webhooks::find(request).await?, &request.catalog().events);
    let patch =
        patch(&picker::without_unseen(request.form.edits(&values(&webhook)), "events", known, &webhook.events)?)?;
    if let Some(question) = request.ask("Save webhook", &side_effects(&webhook, &patch)).await? {
        return Ok(question);
    }
    let (sent, touches_headers) = (request.form.clone(), patch.headers.is_some() || moves_origin(&webhook, &patch));
    let check = move |stored: &Subscription| {
        sent.check_uncontested(&values(stored))?;
        if touches_headers {
            sent.check_seen(&headers_and_origin(stored), "Someone else has changed the headers or where they go")
        } else {
            Ok(())
        }
    };
    let saving = orgs.update_webhook(&request.caller, request.org.id, webhook.id, &patch);
    orgs.provided(Condition::on("webhook", webhook.id, check), saving).await?;
    Ok(Notice::Saved.at(&path(request, webhook.id)))
}

/// A text that differs whenever the headers have been replaced, or would go to another origin. The headers in it are encrypted.
fn headers_and_origin(webhook: &Subscription) -> String {
    serde_json::to_string(&(&webhook.headers, webhook.origin())).unwrap_or_default()
}

fn moves_origin(webhook: &Subscription, patch: &SubscriptionPatch) -> bool {
    let new = patch.url.as_ref().and_then(|url| Url::parse(url.as_ref()?.trim()).ok());
    new.is_some_and(|url| Some(url.origin().ascii_serialization()) != webhook.origin())
}

fn side_effects(webhook: &Subscription, patch: &SubscriptionPatch) -> Vec<String> {
    let (name, headers) = (&webhook.name, webhook.headers.names().join(", "));
    let drops_headers = !headers.is_empty() && patch.headers.is_none() && moves_origin(webhook, patch);
    let dropping = format!(
        "“{name}” moves to another origin, so it stops sending its headers: {headers}. Go back and enter them again to keep them."
    );
    let switching_off = format!(
        "“{name}” is switched off. Its waiting deliveries fail, and events from now on are lost for it. To keep them, pause it instead."
    );
    let is_switched_off = webhook.is_active && patch.is_active == Some(Some(false));
    [(drops_headers, dropping), (is_switched_off, switching_off)]
        .into_iter()
        .filter_map(|(holds, text)| holds.then_some(text))
        .collect()
}

/// Reads the custom headers, one on each line as `name: value`. Stored values are never shown again, so an empty box keeps
/// the stored headers.
fn headers(form: &Form) -> Result<Patch<Vec<Header>>> {
    let header = |line: &str| {
        let unreadable = || Error::bad_input("headers", "Write each header on a line of its own, as name: value.");
        line.split_once(':')
            .map(|(name, value)| Header { name: name.into(), value: value.into() })
            .ok_or_else(unreadable)
    };
    match form.filled("headers") {
        Some(text) => text
            .lines()
            .filter(|line| !line.trim().is_empty())
            .map(header)
            .collect::<Result<_>>()
            .map(|all| Some(Some(all))),
        None => Ok(form.filled("dropHeaders").map(|_| None)),
    }
}

fn patch(form: &Form) -> Result<SubscriptionPatch> {
    Ok(SubscriptionPatch {
        malet_id: form.patch("maletId").map(|_| form.filled("maletId").map(str::to_owned)),
        name: form.patch("name"),
        url: form.patch("url"),
        events: form.choices("events")?,
        is_active: form.switch("isActive"),
        is_paused: None,
        headers: headers(form)?,
        rate_limit: form.has("rateLimit").then(|| form.number("rateLimit")).transpose()?,
    })
}
