//! What a page says after a change. A redirect names the notice and never carries its text, so that no link can put
//! words in the console's mouth.

use axum::response::{IntoResponse, Redirect, Response};
use strum::EnumMessage;

#[derive(Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString, EnumMessage)]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum Notice {
    #[strum(message = "Your changes are saved.")]
    Saved,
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
    #[strum(message = "The test event was not delivered. The newest delivery below says why.")]
    TestFailed,
    #[strum(message = "The delivery is queued again.")]
    Requeued,
    #[strum(message = "The failed deliveries are queued again.")]
    Recovered,
    #[strum(message = "No delivery has failed since then.")]
    NothingToRecover,
    #[strum(message = "The Malet was transferred.")]
    MaletTransferred,
    #[strum(message = "The metadata is saved.")]
    MetadataSaved,
    #[strum(message = "The webhook was deleted.")]
    WebhookDeleted,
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

impl Notice {
    /// `count` is the number that the redirect carried beside the notice's name, if any.
    pub(crate) fn text(self, count: Option<u16>) -> String {
        let text = self.get_message().unwrap_or_default();
        match (self, count) {
            (Self::Invited, Some(count)) => format!("{count} invited. {text}"),
            _ => text.into(),
        }
    }

    pub(crate) fn is_bad_news(self) -> bool {
        self == Self::TestFailed
    }

    /// Sends the browser to the page that shows this.
    pub(crate) fn at(self, path: &str) -> Response {
        let (path, anchor) = path.split_at(path.find('#').unwrap_or(path.len()));
        let separator = if path.contains('?') { '&' } else { '?' };
        Redirect::to(&format!("{path}{separator}done={self}{anchor}")).into_response()
    }
}
