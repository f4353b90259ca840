use crate::{audit::AuditEventType, catalog::Name};

/// A type of event that this service raises, so that no other may. The platform's other types are in its catalog.
///
/// The doc comments are the schema's descriptions.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, strum::EnumMessage, strum::EnumString, strum::IntoStaticStr, strum::VariantArray,
)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum OwnEvent {
    /// The organization's profile or settings changed.
    OrgUpdated,
    /// An address was invited.
    MemberInvited,
    /// Someone joined.
    MemberJoined,
    /// Someone left or was removed.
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
    /// Sent by `testWebhookSubscription`, whatever the subscription lists.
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

    /// The type of its own that an audit event has, beside AUDIT_EVENT.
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

    /// Whether an erasure may rewrite its payload.
    pub(super) fn may_be_erased(self) -> bool {
        self == Self::AuditEvent || AuditEventType::PERSONAL.iter().any(|&kind| Self::of(kind) == Some(self))
    }
}
