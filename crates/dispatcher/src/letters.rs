//! The subject and text of each kind of mail.

use std::time::{Duration, UNIX_EPOCH};

use chrono::DateTime;
use orgs_core::{
    Timestamp,
    access::OrgRole,
    mail::{Letter, Mail, News},
};
use orgs_mail::Message;
use secrecy::ExposeSecret;

pub(crate) fn word(mail: &Mail, letter: &Letter, console_url: &str, now: Timestamp) -> Message {
    let org = &letter.organization_name;
    let (subject, paragraphs) = match &letter.news {
        News::Invited { by, role, expires_at, .. } => {
            let invites =
                by.as_ref().map_or_else(|| "You are invited".into(), |name| format!("{name} has invited you"));
            let offer = format!("{invites} to join {org} as {}.", with_article(*role));
            let terms = format!("The invitation is for {}, and is good until {}.", letter.to, time(*expires_at));
            (format!("Join {org}"), vec![offer, terms])
        }
        News::WebhookFailing { name, since, .. } => {
            let fact = format!("Every delivery to “{name}”, a webhook of {org}, has failed since {}.", time(*since));
            let outlook = "If that goes on for five days, the webhook is switched off.".into();
            (format!("The webhook “{name}” is failing"), vec![fact, outlook])
        }
        News::WebhookDisabled { name, reason, .. } => {
            let fact = format!("“{name}”, a webhook of {org}, was switched off. {reason}");
            let outlook = "It gets no events until you switch it on again.".into();
            (format!("The webhook “{name}” was switched off"), vec![fact, outlook])
        }
        News::ApiKeysPaused { names, sponsor } => {
            let names: Vec<_> = names.iter().map(|name| format!("“{name}”")).collect();
            let fact = format!(
                "{sponsor} can no longer act as an admin of {org}, so each API key that they sponsored is paused: {}.",
                names.join(", ")
            );
            let outlook = "Whatever uses a paused key is refused. Rotate the key to resume it with a new secret, or adopt it to keep the secret that they know.".into();
            let subject = match &names[..] {
                [only] => format!("The API key {only} was paused"),
                several => format!("{} API keys of {org} were paused", several.len()),
            };
            (subject, vec![fact, outlook])
        }
        News::OwnerAssigned { new_owner } => {
            let fact = format!(
                "The platform's staff have made {new_owner} an owner of {org}. The audit log has their reason."
            );
            let outlook = "If you did not expect this, contact them at once.".into();
            (format!("{org} has a new owner"), vec![fact, outlook])
        }
    };
    let (action, link, footer) = match &letter.news {
        News::Invited { token, .. } => (
            "Open the invitation",
            format!("{console_url}/invites/accept/{}", token.expose_secret()),
            "If you did not expect this, you can ignore it. Nothing happens unless you accept.".into(),
        ),
        News::WebhookFailing { id, .. } | News::WebhookDisabled { id, .. } => (
            "See its deliveries",
            format!("{console_url}/org/{}/webhooks/{id}", letter.organization_slug),
            format!("You get this as an owner or admin of {org}. Its settings can switch e-mail notifications off."),
        ),
        News::OwnerAssigned { .. } => (
            "See the audit log",
            format!("{console_url}/org/{}/audit", letter.organization_slug),
            format!("You get this as an owner of {org}."),
        ),
        News::ApiKeysPaused { .. } => (
            "See the API keys",
            format!("{console_url}/org/{}/api-keys", letter.organization_slug),
            format!("You get this as an owner of {org}."),
        ),
    };
    let date = UNIX_EPOCH + Duration::from_millis(now.millis().try_into().unwrap_or_default());
    Message { id: mail.id.to_string(), date, to: letter.to.to_string(), subject, paragraphs, action, link, footer }
}

fn with_article(role: OrgRole) -> &'static str {
    match role {
        OrgRole::Owner => "an owner",
        OrgRole::Admin => "an admin",
        OrgRole::Member => "a member",
        OrgRole::Viewer => "a viewer",
    }
}

fn time(time: Timestamp) -> String {
    DateTime::from_timestamp_millis(time.millis()).unwrap_or_default().format("%-d %B %Y, %H:%M UTC").to_string()
}
