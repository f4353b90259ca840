//! The notice that a page shows after a change. A redirect names the notice and never carries its text, so that no link can
//! make the console show arbitrary words. What the change really committed decides whether the notice is shown, and which
//! side effects it mentions.

use axum::{
    Extension,
    response::{IntoResponse, Redirect, Response},
};
use orgs_core::audit::Effects;
use strum::EnumMessage;

use crate::{form::Form, view};

/// The query parameters that belong to a notice.
const PARAMETERS: [&str; 8] = ["done", "count", "made", "repeat", "revoked", "revoked-links", "paused", "ended"];

const SENT_BEFORE: &str = "This form had been sent before, so it was not carried out again.";

pub(crate) fn is_of_notice(parameter: &str) -> bool {
    PARAMETERS.contains(&parameter)
}

#[derive(Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString, EnumMessage)]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum Notice {
    #[strum(message = "Your changes are saved.")]
    Saved,
    #[strum(message = "Nothing was changed. The page shows how things stand now.")]
    Unchanged,
    #[strum(message = "You are a member of this organization already.")]
    AlreadyMember,
    #[strum(message = "The profile is saved.")]
    ProfileSaved,
    #[strum(message = "The billing details are saved.")]
    BillingSaved,
    #[strum(message = "The notifications are saved.")]
    NotificationsSaved,
    #[strum(message = "The team's members have changed.")]
    #[strum(serialize = "seats-changed")]
    TeamMembersChanged,
    #[strum(message = "The members of this organization now see your name.")]
    NameShared,
    #[strum(message = "The member is suspended. They keep their roles, and have no access.")]
    MemberSuspended,
    #[strum(message = "The member is reinstated.")]
    MemberReinstated,
    #[strum(message = "The organization is ready. Invite the people you work with.")]
    Founded,
    #[strum(message = "The organization was deleted.")]
    Dissolved,
    #[strum(message = "You have joined the organization.")]
    Joined,
    #[strum(message = "You declined the invitation.")]
    Declined,
    #[strum(message = "You have left the organization.")]
    Left,
    #[strum(message = "The member was added.")]
    MemberAdded,
    #[strum(message = "The member was removed.")]
    MemberRemoved,
    #[strum(message = "Ownership was transferred. You are now an admin.")]
    Transferred,
    #[strum(message = "Everyone you listed is invited.")]
    Invited,
    #[strum(message = "The invitation was renewed. Its earlier link no longer works.")]
    Resent,
    #[strum(message = "Revoked. Its link no longer works.")]
    Revoked,
    #[strum(message = "The link is ready to copy.")]
    LinkCreated,
    #[strum(message = "The team was created. Add its members below.")]
    TeamCreated,
    #[strum(message = "The team was deleted.")]
    TeamDeleted,
    #[strum(message = "The role was created. Give it to someone on their member page.")]
    RoleCreated,
    #[strum(message = "The role was deleted.")]
    RoleDeleted,
    #[strum(message = "The endpoint accepted the test event.")]
    TestDelivered,
    #[strum(message = "The test event was not delivered.")]
    TestFailed,
    #[strum(message = "The delivery is queued again.")]
    Requeued,
    #[strum(message = "They go out at the endpoint's pace, unless the webhook is paused.")]
    Recovered,
    #[strum(message = "Nothing was queued, because no delivery since then has failed or waits for a retry.")]
    NothingToRecover,
    #[strum(message = "The Malet was transferred.")]
    MaletTransferred,
    #[strum(message = "The metadata is saved.")]
    MetadataSaved,
    #[strum(message = "The webhook was deleted.")]
    WebhookDeleted,
    #[strum(message = "The webhook is paused.")]
    WebhookPaused,
    #[strum(message = "The pause has ended.")]
    WebhookResumed,
    #[strum(message = "The domain was added. Publish its TXT record, then verify it.")]
    DomainAdded,
    #[strum(message = "The domain is verified.")]
    DomainVerified,
    #[strum(message = "The domain was removed.")]
    DomainRemoved,
    #[strum(message = "Who may join by the domain is saved.")]
    JoinRoleSaved,
    #[strum(message = "The directory is disconnected. Its members keep what they have.")]
    Disconnected,
    #[strum(message = "The group is mapped, and its members hold what it gives.")]
    GroupMapped,
    #[strum(message = "The member is released. The directory no longer changes, suspends or removes them.")]
    Released,
    #[strum(message = "Your suspension of the member is lifted. The directory's still stands.")]
    StillSuspended,
    #[strum(message = "You are the key's sponsor now, and its secret works.")]
    KeyAdopted,
    #[strum(message = "They are an owner now.")]
    OwnerAssigned,
    #[strum(message = "The key is revoked. Its secrets no longer work.")]
    KeyRevoked,
    #[strum(message = "The webhooks that the key had set are switched off.")]
    WebhooksSwitchedOff,
}

/// The notice and the path of a redirect. It is kept in the response's extensions, so that `true_to` can correct the notice.
#[derive(Clone)]
struct Destination(Notice, String);

impl Notice {
    /// The notice's full text. `query` has the numbers that the redirect carried beside the notice's name.
    pub(crate) fn text(self, query: &Form) -> String {
        let (text, number) =
            (self.get_message().unwrap_or_default(), |name| query.get(name).parse().unwrap_or(0_usize));
        let mut whole = match (self, number("count")) {
            (Self::Invited, count @ 1..) => format!("{count} invited. {text}"),
            (Self::Recovered, 1) => "1 delivery is queued again.".into(),
            (Self::Recovered, count) => format!("{count} deliveries are queued again. {text}"),
            _ => text.into(),
        };
        if query.has("repeat") {
            whole.insert_str(0, &format!("{SENT_BEFORE} The first time, it said: "));
        }
        let effects = Effects {
            events: 0,
            revoked_invitations: number("revoked"),
            revoked_links: number("revoked-links"),
            paused_api_keys: number("paused"),
            ended_directory_tokens: number("ended"),
        };
        whole.extend(side_effects(effects).map(|also| format!(" {also}")));
        whole
    }

    /// The CSS class of the notice's banner.
    pub(crate) fn tone(self, query: &Form) -> &'static str {
        match self {
            Self::TestFailed => "bad",
            _ if query.has("repeat") => "warn",
            Self::Unchanged | Self::AlreadyMember | Self::NothingToRecover | Self::StillSuspended => "warn",
            _ => "good",
        }
    }

    /// Redirects the browser to `path`, which then shows this notice.
    pub(crate) fn at(self, path: &str) -> Response {
        (Extension(Destination(self, path.into())), self.redirect(path, [])).into_response()
    }

    /// Like [`Self::at`], with one more query parameter for the page that shows the notice. `name` is one of [`PARAMETERS`].
    pub(crate) fn with(self, name: &str, value: impl std::fmt::Display, path: &str) -> Response {
        self.at(&extended(path, &format!("{name}={value}")))
    }

    fn redirect<const N: usize>(self, path: &str, counts: [(&str, usize); N]) -> Redirect {
        let counts = counts.into_iter().filter(|&(_, count)| count > 0).map(|(name, count)| format!("&{name}={count}"));
        Redirect::to(&extended(path, &format!("done={self}{}", counts.collect::<String>())))
    }

    /// Whether the notice reports something that leaves an audit event.
    fn claims_a_change(self) -> bool {
        !matches!(
            self,
            Self::AlreadyMember | Self::NameShared | Self::NothingToRecover | Self::TestDelivered | Self::TestFailed
        )
    }
}

fn extended(path: &str, parameters: &str) -> String {
    let (path, anchor) = path.split_at(path.find('#').unwrap_or(path.len()));
    format!("{path}{}{parameters}{anchor}", if path.contains('?') { '&' } else { '?' })
}

/// A sentence about the invitations, links, API keys and directory token that a change has also ended, if there are any.
fn side_effects(effects: Effects) -> Option<String> {
    let (revoked, paused) =
        (view::invitations_and_links(effects.revoked_invitations, effects.revoked_links), effects.paused_api_keys);
    let also: Vec<_> = (revoked.map(|what| format!("revoked {what}")).into_iter())
        .chain((paused > 0).then(|| format!("paused {}", view::count(paused, "API key"))))
        .chain((effects.ended_directory_tokens > 0).then(|| "ended the directory's token".into()))
        .collect();
    (!also.is_empty()).then(|| format!("That also {}.", view::listed(&also)))
}

/// The warning for a page that shows a new secret. That page is the direct response to the form, so no redirect can carry a
/// notice to it. `effects` is `None` for a form that had been sent before.
pub(crate) fn beside_secret(effects: Option<Effects>) -> Option<String> {
    match effects {
        Some(effects) => side_effects(Effects { ended_directory_tokens: 0, ..effects }),
        None => Some(format!(
            "{SENT_BEFORE} This is the secret that it made then, which may have been replaced since. For a new one, continue and ask again."
        )),
    }
}

/// Corrects a response's notice to match what the request committed: it says so if nothing changed, and adds any side
/// effects. `effects` is `None` for a form that had been sent before.
pub(crate) fn true_to(effects: Option<Effects>, mut response: Response) -> Response {
    let Some(Destination(notice, path)) = response.extensions_mut().remove() else { return response };
    let Some(effects) = effects else { return notice.redirect(&path, [("repeat", 1)]).into_response() };
    let counts = [
        ("revoked", effects.revoked_invitations),
        ("revoked-links", effects.revoked_links),
        ("paused", effects.paused_api_keys),
        ("ended", effects.ended_directory_tokens),
    ];
    match notice {
        _ if effects.events == 0 && notice.claims_a_change() => Notice::Unchanged.at(&path),
        // These revoke the very invitation that they are about.
        Notice::Revoked | Notice::Joined => response,
        _ => notice.redirect(&path, counts).into_response(),
    }
}
