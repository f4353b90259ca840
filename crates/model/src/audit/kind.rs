use crate::enumeration::enumeration;

enumeration! {
    /// The kind of change that an audit event records. Later releases may add values.
    #[cfg_attr(feature = "graphql", graphql(name = "OrgAuditEventType"))]
    pub enum AuditEventType {
        /// The organization was founded.
        OrgCreated,
        /// The organization's profile or settings changed, or an operator repaired its records.
        OrgUpdated,
        /// The organization was deleted.
        OrgDeleted,
        /// Platform staff changed the organization's status.
        OrgStatusChanged,
        /// An invitation was issued to an e-mail address.
        MemberInvited,
        /// Someone joined the organization, by any route.
        MemberJoined,
        /// A member left or was removed, or their membership expired or was erased.
        MemberRemoved,
        /// A member was suspended.
        MemberSuspended,
        /// A suspended member was reinstated.
        MemberReinstated,
        /// A member's base role changed.
        RoleChanged,
        /// A member's vertical role changed.
        VerticalRoleChanged,
        /// A member's custom roles changed.
        CustomRolesChanged,
        /// A membership's expiry was set, moved or lifted.
        MembershipExpiryChanged,
        /// An invitation was revoked.
        InvitationRevoked,
        /// An invitation was renewed and sent again.
        InvitationResent,
        /// An invitation was turned down.
        InvitationDeclined,
        /// An invite link was made.
        InviteLinkCreated,
        /// An invite link was revoked.
        InviteLinkRevoked,
        /// A custom role was made.
        CustomRoleCreated,
        /// A custom role was edited.
        CustomRoleUpdated,
        /// A custom role was deleted, and taken from all its holders.
        CustomRoleDeleted,
        /// A team was made.
        TeamCreated,
        /// A team's name, description, Malets or permissions changed.
        TeamUpdated,
        /// A team was deleted.
        TeamDeleted,
        /// A member was added to a team.
        TeamMemberAdded,
        /// A member left a team.
        TeamMemberRemoved,
        /// A member became, or ceased to be, a team's lead.
        TeamRoleChanged,
        /// The Malets service registered a Malet as the organization's.
        MaletRegistered,
        /// The Malets service removed one of the organization's Malets.
        MaletUnregistered,
        /// A Malet moved into or out of the organization.
        MaletTransferred,
        /// The organization claimed a domain.
        DomainAdded,
        /// A domain was verified through DNS.
        DomainVerified,
        /// The organization gave up a domain.
        DomainRemoved,
        /// A webhook subscription was made.
        WebhookCreated,
        /// A webhook subscription was edited.
        WebhookUpdated,
        /// A webhook subscription was deleted.
        WebhookDeleted,
        /// This service switched off a webhook subscription because its endpoint is dead.
        WebhookDisabled,
        /// A webhook subscription got a new signing secret.
        WebhookSecretRotated,
        /// Webhook deliveries were queued again.
        WebhookRedelivered,
        /// A person's name or address was erased from earlier events. This event records their new digests, so that the log
        /// can still be verified.
        PersonErased,
        /// The role with which people who have an e-mail address at a verified domain may join was set or cleared.
        DomainJoinRoleChanged,
        /// A SCIM directory was connected, or got a new token.
        DirectoryConnected,
        /// The SCIM directory's token stopped working, because the person who created it can no longer act as an owner.
        DirectoryTokenEnded,
        /// The SCIM directory was disconnected, and no longer manages any member.
        DirectoryDisconnected,
        /// The SCIM directory created a user record.
        DirectoryUserCreated,
        /// The SCIM directory changed a user record.
        DirectoryUserUpdated,
        /// A SCIM user record was deleted, by the directory or by the erasure of a person.
        DirectoryUserDeleted,
        /// A member was bound to the SCIM user record that has their e-mail address.
        DirectoryUserBound,
        /// An owner released a member from management by the SCIM directory.
        DirectoryUserReleased,
        /// The SCIM directory created a group.
        DirectoryGroupCreated,
        /// A SCIM group's name or members changed.
        DirectoryGroupUpdated,
        /// The SCIM directory deleted a group.
        DirectoryGroupDeleted,
        /// An owner set which roles and teams a SCIM group grants.
        DirectoryGroupMapped,
        /// Members were checked against the SCIM directory, and their roles, teams and suspensions needed no change.
        DirectoryApplied,
        /// A suspension by a manager or by the SCIM directory began or ended, but the member stays suspended by the other of
        /// the two.
        SuspensionChanged,
        /// Another service reported something that a person did there. `metadata.action` names the action.
        ServiceEvent,
        /// The organization was imported from another system. For earlier events, the hash chain proves only that they have
        /// not changed since the import.
        OrgImported,
        /// An API key was made.
        ApiKeyCreated,
        /// An API key got a new secret.
        ApiKeyRotated,
        /// An owner became an API key's sponsor.
        ApiKeyAdopted,
        /// An API key was paused, since its sponsor can no longer act as an admin.
        ApiKeyPaused,
        /// An API key lost a Malet, a permission that the catalog no longer has, or the earlier secrets that a former admin
        /// created.
        ApiKeyUpdated,
        /// An API key was permanently revoked.
        ApiKeyRevoked,
        /// The organization was restored after its deletion. The restore ended its invitations and its SCIM directory's
        /// token, switched off its webhooks, paused its API keys, and left its domains unverified.
        OrgRestored,
        /// Platform staff made someone an owner. The event records the reason that staff gave.
        OwnerAssigned,
    }
}

impl AuditEventType {
    /// The event types whose `metadata` can hold a person's name or address. A partial index lists them, so changing this
    /// list requires a new index.
    pub const PERSONAL: [Self; 5] = [
        Self::OrgUpdated,
        Self::MemberInvited,
        Self::InvitationRevoked,
        Self::InvitationResent,
        Self::InvitationDeclined,
    ];

    /// The event types that record how a member joined and got their grants. A partial index lists them, so changing this
    /// list requires a new index.
    pub const GRANTING: [Self; 5] = [
        Self::MemberJoined,
        Self::VerticalRoleChanged,
        Self::CustomRolesChanged,
        Self::TeamMemberAdded,
        Self::TeamRoleChanged,
    ];

    /// The keys of `metadata` that any member may see. A key that is not listed is hidden.
    pub(super) fn harmless_keys(self) -> &'static [&'static str] {
        use AuditEventType::*;
        match self {
            OrgCreated | OrgDeleted => &["name"],
            OrgRestored => &["name", "slug"],
            OrgImported => &["source"],
            OrgUpdated => &["name", "description", "tagline", "category", "logoUrl", "visibility"],
            OrgStatusChanged => &["oldStatus", "newStatus", "notice"],
            MemberInvited | MemberJoined | InvitationResent => &["role"],
            MemberRemoved | MemberSuspended | MemberReinstated => &["userId", "erased"],
            RoleChanged => &["oldRole", "newRole"],
            VerticalRoleChanged => &["verticalRole"],
            CustomRolesChanged => &["roleIds", "names"],
            MembershipExpiryChanged => &["expiresAt"],
            InvitationRevoked | InvitationDeclined => &["invitationId", "role"],
            InviteLinkCreated | InviteLinkRevoked => &["linkId", "role"],
            CustomRoleCreated | CustomRoleUpdated | CustomRoleDeleted => &["roleId", "name"],
            TeamCreated | TeamUpdated | TeamDeleted => &["teamId", "name"],
            TeamMemberAdded | TeamMemberRemoved | TeamRoleChanged => &["teamId", "name", "role"],
            MaletRegistered | MaletUnregistered | MaletTransferred => &["maletId"],
            ApiKeyCreated | ApiKeyRotated | ApiKeyAdopted | ApiKeyPaused | ApiKeyUpdated | ApiKeyRevoked => {
                &["keyId", "name"]
            }
            DomainVerified => &["host"],
            DomainJoinRoleChanged => &["host", "role"],
            SuspensionChanged => &["byManager", "byDirectory"],
            DomainAdded | DomainRemoved | PersonErased | ServiceEvent | OwnerAssigned => &[],
            DirectoryConnected | DirectoryTokenEnded | DirectoryDisconnected | DirectoryApplied => &[],
            DirectoryUserCreated | DirectoryUserUpdated | DirectoryUserDeleted => &[],
            DirectoryUserBound | DirectoryUserReleased => &[],
            DirectoryGroupCreated | DirectoryGroupUpdated | DirectoryGroupDeleted | DirectoryGroupMapped => &[],
            WebhookCreated | WebhookUpdated | WebhookDeleted | WebhookDisabled | WebhookSecretRotated
            | WebhookRedelivered => &["webhookId"],
        }
    }
}
