use crate::{audit::AuditEventType, catalog::Name};

/// An event type that this service raises, and that no other service may publish. The platform's other types are in its
/// catalog.
///
/// The doc comments on the variants are the schema's descriptions.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, strum::EnumMessage, strum::EnumString, strum::IntoStaticStr, strum::VariantArray,
)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum OwnEvent {
    /// The organization's profile or settings changed.
    OrgUpdated,
    /// An invitation was issued to an e-mail address.
    MemberInvited,
    /// Someone joined the organization.
    MemberJoined,
    /// A member left or was removed from the organization.
    MemberRemoved,
    /// A member was suspended.
    MemberSuspended,
    /// A suspended member was reinstated.
    MemberReinstated,
    /// A member's base role changed.
    RoleChanged,
    /// A member's vertical role changed.
    VerticalRoleChanged,
    /// A Malet moved into or out of the organization.
    MaletTransferred,
    /// Any audit event of the organization.
    AuditEvent,
    /// A test event, which `testWebhookSubscription` sends whichever event types the subscription lists.
    WebhookTest,
}

impl OwnEvent {
    pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

    pub fn named(name: &str) -> Option<Self> {
        name.parse().ok()
    }

    pub fn as_str(self) -> &'static str {
        self.into()
    }

    pub fn name(self) -> Name {
        self.as_str().into()
    }

    /// The specific webhook event type under which an audit event is sent in addition to AUDIT_EVENT, if it has one.
    pub(super) fn of(kind: AuditEventType) -> Option<Self> {
        Some(match kind {
            AuditEventType::OrgUpdated => Self::OrgUpdated,
            AuditEventType::MemberInvited => Self::MemberInvited,
            AuditEventType::MemberJoined => Self::MemberJoined,
            AuditEventType::MemberRemoved => Self::MemberRemoved,
            AuditEventType::MemberSuspended => Self::MemberSuspended,
            AuditEventType::MemberReinstated => Self::MemberReinstated,
            AuditEventType::RoleChanged => Self::RoleChanged,
            AuditEventType::VerticalRoleChanged => Self::VerticalRoleChanged,
            AuditEventType::MaletTransferred => Self::MaletTransferred,
            _ => return None,
        })
    }

    /// Whether an erasure may rewrite the payload of an event of this type.
    pub(super) fn may_be_erased(self) -> bool {
        self == Self::AuditEvent || AuditEventType::PERSONAL.iter().any(|&kind| Self::of(kind) == Some(self))
    }
}
