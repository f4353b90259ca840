use crate::{audit::AuditEventType, enumeration::enumeration};

enumeration! {
    /// What a webhook tells of.
    #[cfg_attr(feature = "graphql", graphql(name = "PlatformEventType"))]
    pub enum EventType {
        /// An order was placed.
        OrderCreated,
        /// An order changed.
        OrderUpdated,
        /// An order was fulfilled.
        OrderFulfilled,
        /// An order was cancelled.
        OrderCancelled,
        /// An order was refunded.
        OrderRefunded,
        /// A payment went through.
        PaymentSucceeded,
        /// A payment failed.
        PaymentFailed,
        /// A booking was made.
        BookingCreated,
        /// A booking was cancelled.
        BookingCancelled,
        /// A product was added.
        ProductCreated,
        /// A product changed.
        ProductUpdated,
        /// A product was removed.
        ProductDeleted,
        /// A product's stock is running out.
        InventoryLow,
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
}

impl EventType {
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
    pub fn may_be_erased(self) -> bool {
        self == Self::AuditEvent || AuditEventType::PERSONAL.iter().any(|&kind| Self::of(kind) == Some(self))
    }

    /// Whether this service raises it, so that no other may.
    pub fn is_own(self) -> bool {
        matches!(self, Self::AuditEvent | Self::WebhookTest)
            || AuditEventType::ALL.iter().any(|&kind| Self::of(kind) == Some(self))
    }
}
