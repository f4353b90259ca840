use crate::enumeration::enumeration;

enumeration! {
    /// What an audit event tells of. Later releases may add values.
    #[cfg_attr(feature = "graphql", graphql(name = "OrgAuditEventType"))]
    pub enum AuditEventType {
        /// The organization was founded.
        OrgCreated,
        /// Its profile or settings changed, or an operator repaired its records.
        OrgUpdated,
        /// It was deleted.
        OrgDeleted,
        /// Platform staff changed its status.
        OrgStatusChanged,
        /// An address was invited.
        MemberInvited,
        /// Someone joined, by any route.
        MemberJoined,
        /// Someone left, was removed, or their membership expired or was erased.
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
        /// A host was claimed.
        DomainAdded,
        /// A host was proved through DNS.
        DomainVerified,
        /// A host was given up.
        DomainRemoved,
        /// A webhook subscription was made.
        WebhookCreated,
        /// A webhook subscription was edited.
        WebhookUpdated,
        /// A webhook subscription was deleted.
        WebhookDeleted,
        /// The service switched off a subscription whose endpoint is dead.
        WebhookDisabled,
        /// A subscription got a new secret.
        WebhookSecretRotated,
        /// Deliveries were queued again.
        WebhookRedelivered,
        /// A person's name or address was erased from earlier events, for which this one vouches.
        PersonErased,
        /// The role with which a domain's people may join was set or cleared.
        DomainJoinRoleChanged,
        /// A directory was connected, or got a new token.
        DirectoryConnected,
        /// The directory's token ended, since whoever made it can no longer act as an owner.
        DirectoryTokenEnded,
        /// The directory was disconnected, and all members released from it.
        DirectoryDisconnected,
        /// The directory made a record of a person.
        DirectoryUserCreated,
        /// The directory changed such a record.
        DirectoryUserUpdated,
        /// The directory deleted such a record, or an erasure did.
        DirectoryUserDeleted,
        /// A member was bound to the record that has their address.
        DirectoryUserBound,
        /// An owner released a member from the directory.
        DirectoryUserReleased,
        /// The directory made a group.
        DirectoryGroupCreated,
        /// A group's name or members changed.
        DirectoryGroupUpdated,
        /// The directory deleted a group.
        DirectoryGroupDeleted,
        /// An owner set what a group gives.
        DirectoryGroupMapped,
        /// Members were held against the directory, and were found to hold what it gives.
        DirectoryApplied,
        /// A manager's or the directory's suspension began or ended, while the other's stood.
        SuspensionChanged,
        /// Another service told of something that a person did there. `metadata.action` says what.
        ServiceEvent,
        /// The organization was imported. The chain vouches for nothing before this event.
        OrgImported,
        /// An API key was made.
        ApiKeyCreated,
        /// An API key got a new secret.
        ApiKeyRotated,
        /// An owner became an API key's sponsor.
        ApiKeyAdopted,
        /// An API key was paused, since its sponsor can no longer act as an admin.
        ApiKeyPaused,
        /// An API key lost a Malet, a permission that the catalog has dropped, or the earlier secrets of a former admin.
        ApiKeyUpdated,
        /// An API key was ended for good.
        ApiKeyRevoked,
        /// It was brought back after its deletion. That ended its invitations and its directory's token, switched off its
        /// webhooks, paused its API keys, and left its domains unverified.
        OrgRestored,
        /// Platform staff made someone an owner, for the reason that they gave.
        OwnerAssigned,
    }
}

impl AuditEventType {
    /// Those whose `metadata` can hold a person's name or address. An index names them, so a change needs a new index.
    pub const PERSONAL: [Self; 5] = [
        Self::OrgUpdated,
        Self::MemberInvited,
        Self::InvitationRevoked,
        Self::InvitationResent,
        Self::InvitationDeclined,
    ];

    /// Those that tell how a member came by their place and their grants. An index names them, so a change needs a new index.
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
