//! One API key: what it holds, the webhooks that it has set, and rotating, adopting and revoking it.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use orgs_core::{
    ApiKeyId, Permission, Result,
    api_key::{ApiKey, ApiKeyStatus},
    webhook::{Subscription, SubscriptionPatch},
};

use super::api_keys::{SECRET_TITLE, show_secret, tone};
use crate::{
    form::Form,
    notice::Notice,
    once,
    org_request::OrgRequest,
    people::People,
    view::{self, Choice, Fields, Layout},
};

const GRACES: [(i32, &str); 4] =
    [(60, "For 1 hour"), (1440, "For 24 hours"), (10_080, "For 7 days"), (0, "Not at all")];

#[derive(Template)]
#[template(path = "api_key.html")]
struct KeyPage<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    key: &'a ApiKey,
    status: ApiKeyStatus,
    people: People,
    /// The webhooks whose URL the key has set.
    webhooks: Vec<Arc<Subscription>>,
    rotate: Fields,
    graces: Vec<Choice>,
}

impl KeyPage<'_> {
    fn may_renew(&self) -> bool {
        !self.request.is_suspended() && matches!(self.status, ApiKeyStatus::Active | ApiKeyStatus::Paused)
    }

    fn may_adopt(&self) -> bool {
        let is_own = self.request.caller.user.as_ref() == Some(&self.key.sponsor_id);
        self.may_renew() && self.request.is_owner() && (!is_own || self.status == ApiKeyStatus::Paused)
    }

    fn offers_switching_off(&self) -> bool {
        let is_any_on = self.webhooks.iter().any(|webhook| webhook.is_active);
        is_any_on && self.status != ApiKeyStatus::Active && !self.request.is_suspended()
    }

    fn adoption_warning(&self) -> String {
        let sponsor = self.people.name(&self.key.sponsor_id);
        format!(
            "{sponsor} still knows the secret, and can go on using the key even after leaving. Rotating it is safer."
        )
    }

    fn log(&self) -> String {
        Form::default().with("actor", [self.key.id]).at(&self.request.url("audit"))
    }
}

async fn find(request: &OrgRequest) -> Result<Arc<ApiKey>> {
    request
        .orgs
        .api_key(&request.caller, request.org.id, ApiKeyId::named(request.param("id").unwrap_or_default()))
        .await
}

async fn webhooks_of(request: &OrgRequest, key: &ApiKey) -> Result<Vec<Arc<Subscription>>> {
    let mut all = request.orgs.webhook_subscriptions(&request.caller, request.org.id).await?;
    all.retain(|webhook| webhook.url_set_by == Some(key.id));
    Ok(all)
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let key = &find(request).await?;
    let (layout, people, webhooks) = tokio::try_join!(
        request.layout(&key.name),
        People::among(request, [&key.sponsor_id]),
        webhooks_of(request, key)
    )?;
    request.render(&KeyPage {
        layout,
        request,
        key,
        status: key.status(request.orgs.now()),
        people,
        webhooks,
        rotate: request.fields("rotate", Form::default()),
        graces: GRACES.map(|(minutes, label)| Choice::new(minutes, label)).into(),
    })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org, form) = (&request.orgs, &request.caller, request.org.id, &request.form);
    let key = find(request).await?;
    let notice = match form.action() {
        "rotate" => {
            // Read before the change: once a secret is made, nothing may fail before it is shown.
            let layout = request.layout(SECRET_TITLE).await?;
            let rotated = orgs.rotate_api_key(caller, org, key.id, form.number("graceMinutes")?).await?;
            return show_secret(request, layout, &rotated);
        }
        "adopt" => orgs.adopt_api_key(caller, org, key.id).await.map(|_| Notice::KeyAdopted)?,
        "revoke" => orgs.revoke_api_key(caller, org, key.id).await.map(|_| Notice::KeyRevoked)?,
        "switch-off" => {
            let off = SubscriptionPatch { is_active: Some(Some(false)), ..Default::default() };
            for webhook in webhooks_of(request, &key).await? {
                let part = once::mutation_of(request, &webhook.id.to_string());
                orgs.keyed(part, orgs.update_webhook(caller, org, webhook.id, &off)).await?;
            }
            Notice::WebhooksSwitchedOff
        }
        _ => return Err(Form::unknown_action()),
    };
    Ok(notice.at(&request.path))
}
