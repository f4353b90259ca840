//! Every way into the service, and who may take it. `authorization` fails when the schema has one without a row here.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Admits {
    Anyone,
    /// Anyone, unless the organization is private: then members and staff.
    Onlookers,
    SignedIn,
    /// Signed in and not yet a member.
    Outsiders,
    Members,
    MembersAndStaff,
    Managers,
    ManagersAndStaff,
    Owner,
    OwnerAndStaff,
    Staff,
}

#[derive(Clone, Copy, Debug)]
pub struct Operation {
    /// `Type.field`, or `entity Type`.
    pub name: &'static str,
    pub who: Admits,
    /// `<name>` stands for one of a fixture's values.
    pub text: &'static str,
    /// Where in the first field's value the guarded thing is. `/*` at the start is any item of a list.
    pub pointer: &'static str,
}

impl Operation {
    pub fn is_mutation(&self) -> bool {
        self.name.starts_with("Mutation.")
    }
}

const fn row(name: &'static str, who: Admits, text: &'static str) -> Operation {
    nested(name, who, text, "")
}

const fn nested(name: &'static str, who: Admits, text: &'static str, pointer: &'static str) -> Operation {
    Operation { name, who, text, pointer }
}

/// Fields that whoever can reach their object may read.
pub const UNGUARDED: &str = "Query._service Query._entities Malet.id Malet.orgId Organization.id Organization.orgID \
    Organization.name Organization.slug Organization.description Organization.tagline Organization.category \
    Organization.logoUrl Organization.visibility Organization.status Organization.membersCount Organization.maletsCount \
    Organization.createdAt Organization.updatedAt";

use Admits::*;

#[rustfmt::skip]
pub const OPERATIONS: &[Operation] = &[
    row("Query.organization", Onlookers, "organization(id: <org>) { name }"),
    row("Query.organizationBySlug", Onlookers, "organizationBySlug(slug: <slug>) { name }"),
    row("Query.organizationByDomain", Onlookers, "organizationByDomain(host: <host>) { name }"),
    nested("Query.organizations", Onlookers, "organizations(filter: {search: <name>}) { totalCount nodes { name } }", "/nodes"),
    row("Query.slugAvailability", Anyone, "slugAvailability(slug: <slug>) { available }"),
    row("Query.invitationPreview", Anyone, "invitationPreview(token: <token>) { role }"),
    row("Query.viewerContext", SignedIn, "viewerContext { canCreateOrganization }"),
    row("Query.myInvitations", SignedIn, "myInvitations { id }"),
    row("Query.joinableOrganizations", Outsiders, "joinableOrganizations { name }"),
    row("Query.directory", Managers, "directory(orgId: <org>) { usersCount groups { name skippedMembers } }"),
    row("Query.userOrganizations", Staff, "userOrganizations(userId: <user>) { organization { name } }"),
    nested("Query.userOrganizationsConnection", Staff, "userOrganizationsConnection(userId: <user>) { totalCount nodes { organization { name } } }", "/nodes"),
    nested("Query.deletedOrganizations", OwnerAndStaff, "deletedOrganizations(search: <name>) { totalCount nodes { name slug deletedBy } }", "/nodes"),
    row("Query.pendingInvitations", Managers, "pendingInvitations(orgId: <org>) { email token mailStatus mailError }"),
    nested("Query.invitations", Managers, "invitations(orgId: <org>, search: <name>) { totalCount nodes { email token } }", "/nodes"),
    row("Query.inviteLinks", Managers, "inviteLinks(orgId: <org>) { token }"),
    row("Query.apiKeys", Managers, "apiKeys(orgId: <org>) { name hint permissions maletIds status }"),
    row("Query.customRoles", Members, "customRoles(orgId: <org>) { name }"),
    row("Query.teams", Members, "teams(orgId: <org>) { name members { userId } }"),
    nested("Query.explainAccess", Managers, "explainAccess(orgId: <org>, userId: <user>, permission: VIEW_ANALYTICS, maletId: <malet>) { allowed reasons }", "/allowed"),
    row("Query.organizationActivityFeed", MembersAndStaff, "organizationActivityFeed(orgId: <org>) { metadata }"),
    row("Query.organizationAuditEvents", ManagersAndStaff, "organizationAuditEvents(orgId: <org>) { metadata }"),
    nested("Query.auditLog", ManagersAndStaff, "auditLog(orgId: <org>, filter: {targetUserId: <user>}) { totalCount nodes { metadata } }", "/nodes"),
    row("Query.verifyAuditLog", ManagersAndStaff, "verifyAuditLog(orgId: <org>) { intact }"),
    row("Query.exportAuditLog", ManagersAndStaff, "exportAuditLog(orgId: <org>, format: CSV) { content }"),
    row("Query.webhookSubscriptions", Managers, "webhookSubscriptions(orgId: <org>) { name headerNames waiting }"),
    nested("Query.findWebhookDeliveries", Managers, "findWebhookDeliveries(orgId: <org>, filter: {webhookId: <webhook>}) { totalCount nodes { payload } }", "/nodes"),
    nested("Query.findWebhookDeliveries", Managers, "findWebhookDeliveries(orgId: <org>, filter: {eventId: <event>}) { nodes { payload } }", "/nodes"),
    nested("Query.findWebhookDeliveries", Managers, r#"findWebhookDeliveries(orgId: <org>, filter: {eventType: WEBHOOK_TEST, since: "2020-01-01T00:00:00Z", text: <webhook>}) { nodes { payload } }"#, "/nodes"),
    row("Query.webhookDeliveries", Managers, "webhookDeliveries(orgId: <org>, webhookId: <webhook>) { payload }"),

    nested("Organization.settings", Managers, "organization(id: <org>) { settings { billing { taxId } } }", "/settings"),
    nested("Organization.metadata", Members, "organization(id: <org>) { metadata }", "/metadata"),
    nested("Organization.statusNotice", MembersAndStaff, "organization(id: <org>) { statusNotice }", "/statusNotice"),
    nested("Organization.createdByUserId", MembersAndStaff, "organization(id: <org>) { createdByUserId }", "/createdByUserId"),
    nested("Organization.viewerMembership", Members, "organization(id: <org>) { viewerMembership { role } }", "/viewerMembership"),
    nested("Organization.members", Members, "organization(id: <org>) { members { userId customRoles { name } teams { name } } }", "/members"),
    nested("Organization.membersConnection", Members, "organization(id: <org>) { membersConnection(role: MEMBER) { totalCount } }", "/membersConnection"),
    nested("Organization.searchMembers", Members, "organization(id: <org>) { searchMembers(search: <user>) { totalCount nodes { name } } }", "/searchMembers/nodes"),
    nested("Organization.searchMembers", Members, "organization(id: <org>) { searchMembers(search: <name>) { totalCount nodes { name } } }", "/searchMembers/nodes"),
    nested("Organization.searchMembers", Managers, "organization(id: <org>) { searchMembers(search: <address>) { nodes { name } } }", "/searchMembers/nodes"),
    nested("Membership.email", Managers, "organization(id: <org>) { searchMembers(search: <user>) { nodes { email } } }", "/searchMembers/nodes/0/email"),
    nested("OrgAuditEvent.targetName", MembersAndStaff, "organizationActivityFeed(orgId: <org>) { actorName targetName }", "/*/targetName"),
    nested("Organization.activityFeeds", MembersAndStaff, "organization(id: <org>) { activityFeeds { totalCount } }", "/activityFeeds"),
    nested("Organization.ownedMalets", Members, "organization(id: <org>) { ownedMalets { nodes { id } } }", "/ownedMalets"),
    nested("Organization.domains", Onlookers, "organization(id: <org>) { domains { host } }", "/domains/0"),
    nested("Organization.domains", Managers, "organization(id: <org>) { domains { host } }", "/domains/1"),
    nested("OrgAuditEvent.hash", ManagersAndStaff, "organizationActivityFeed(orgId: <org>) { hash }", "/0/hash"),
    nested("Malet.organization", Onlookers, r#"_entities(representations: [{__typename: "Malet", id: <malet>}]) { ... on Malet { organization { name } } }"#, "/0/organization"),
    nested("Malet.ownership", Members, r#"_entities(representations: [{__typename: "Malet", id: <malet>}]) { ... on Malet { ownership { ownerId } } }"#, "/0/ownership"),

    nested("entity Malet", Anyone, r#"_entities(representations: [{__typename: "Malet", id: "any"}]) { ... on Malet { id } }"#, "/0"),
    nested("entity Organization", Onlookers, r#"_entities(representations: [{__typename: "Organization", id: <org>}]) { ... on Organization { name } }"#, "/0"),
    nested("entity Membership", MembersAndStaff, r#"_entities(representations: [{__typename: "Membership", id: <membership>}]) { ... on Membership { userId } }"#, "/0"),
    nested("entity Invitation", Managers, r#"_entities(representations: [{__typename: "Invitation", id: <invitation>}]) { ... on Invitation { token } }"#, "/0"),
    nested("entity Team", Members, r#"_entities(representations: [{__typename: "Team", id: <team>}]) { ... on Team { name } }"#, "/0"),

    row("Mutation.createOrganization", SignedIn, r#"createOrganization(input: {name: "Another"}) { id }"#),
    row("Mutation.ensureOrganization", SignedIn, r#"ensureOrganization(name: "First store") { id }"#),
    row("Mutation.sendTestSms", SignedIn, r#"sendTestSms(phone: "+14155550123", message: "Hello")"#),
    row("Mutation.switchOrganization", Members, "switchOrganization(orgId: <org>, maletId: <malet>) { lastMaletId }"),
    row("Mutation.setOrganizationStatus", Staff, "setOrganizationStatus(orgId: <org>, status: PENDING) { id }"),
    row("Mutation.updateOrganization", Managers, r#"updateOrganization(input: {orgId: <org>, tagline: "New"}) { id }"#),
    row("Mutation.deleteOrganization", Owner, "deleteOrganization(id: <org>) { id }"),
    row("Mutation.restoreOrganization", OwnerAndStaff, "restoreOrganization(id: <deleted>) { id name }"),
    row("Mutation.assignOwner", Staff, r#"assignOwner(orgId: <org>, userId: <user>, reason: "Ticket 4711")"#),
    row("Mutation.inviteMember", Managers, r#"inviteMember(input: {orgId: <org>, targetUserId: "newcomer"}) { id }"#),
    row("Mutation.addMember", Managers, r#"addMember(orgId: <org>, userId: "samlp|acme|new@example.com") { id }"#),
    row("Mutation.suspendMember", Managers, "suspendMember(orgId: <org>, userId: <user>) { name }"),
    row("Mutation.reinstateMember", Managers, "reinstateMember(orgId: <org>, userId: <suspended>) { userId }"),
    row("Mutation.removeMember", Managers, "removeMember(orgId: <org>, userId: <user>) { id }"),
    row("Mutation.updateMemberRole", Managers, "updateMemberRole(input: {orgId: <org>, userId: <user>, role: VIEWER}) { id }"),
    row("Mutation.updateMemberVerticalRole", Managers, "updateMemberVerticalRole(input: {orgId: <org>, userId: <user>, verticalRole: KITCHEN}) { id }"),
    row("Mutation.transferOwnership", Owner, "transferOwnership(orgId: <org>, userId: <user>) { id }"),
    row("Mutation.setMembershipExpiry", Managers, r#"setMembershipExpiry(orgId: <org>, userId: <user>, expiresAt: "2999-01-01T00:00:00Z") { id }"#),
    row("Mutation.sendInvitation", Managers, r#"sendInvitation(orgId: <org>, email: "new@example.com") { id }"#),
    row("Mutation.sendInvitations", Managers, r#"sendInvitations(orgId: <org>, emails: ["new@example.com"]) { errorCode }"#),
    row("Mutation.resendInvitation", Managers, "resendInvitation(invitationId: <invitation>) { token }"),
    row("Mutation.revokeInvitation", Managers, "revokeInvitation(invitationId: <invitation>) { token }"),
    row("Mutation.acceptInvitation", Outsiders, "acceptInvitation(token: <token>) { organization { name } }"),
    row("Mutation.declineInvitation", SignedIn, "declineInvitation(token: <token>)"),
    row("Mutation.createInviteLink", Managers, "createInviteLink(input: {orgId: <org>}) { id }"),
    row("Mutation.revokeInviteLink", Managers, "revokeInviteLink(orgId: <org>, linkId: <link>) { token }"),
    row("Mutation.addOrganizationDomain", Managers, r#"addOrganizationDomain(orgId: <org>, host: "new.example") { host }"#),
    row("Mutation.verifyOrganizationDomain", Managers, "verifyOrganizationDomain(orgId: <org>, host: <claim>) { host }"),
    row("Mutation.removeOrganizationDomain", Managers, "removeOrganizationDomain(orgId: <org>, host: <host>) { id }"),
    row("Mutation.setDomainJoinRole", Managers, "setDomainJoinRole(orgId: <org>, host: <host>, role: MEMBER) { host }"),
    row("Mutation.joinOrganization", Outsiders, "joinOrganization(orgId: <org>) { organization { name } }"),
    row("Mutation.connectDirectory", Owner, "connectDirectory(orgId: <org>) { token }"),
    row("Mutation.disconnectDirectory", Owner, "disconnectDirectory(orgId: <org>) { name }"),
    row("Mutation.mapDirectoryGroup", Owner, "mapDirectoryGroup(orgId: <org>, groupId: <group>, role: ADMIN, customRoleIds: [<role>], teamIds: [<team>]) { name }"),
    row("Mutation.releaseFromDirectory", Owner, "releaseFromDirectory(orgId: <org>, userId: <user>) { name }"),
    row("Mutation.createCustomRole", Managers, r#"createCustomRole(input: {orgId: <org>, name: "New", permissions: []}) { id }"#),
    row("Mutation.updateCustomRole", Managers, r#"updateCustomRole(input: {orgId: <org>, roleId: <role>, name: "Renamed"}) { id }"#),
    row("Mutation.deleteCustomRole", Managers, "deleteCustomRole(orgId: <org>, roleId: <role>) { name }"),
    row("Mutation.setMemberCustomRoles", Managers, "setMemberCustomRoles(orgId: <org>, userId: <user>, roleIds: [<role>]) { id }"),
    row("Mutation.createTeam", Managers, r#"createTeam(input: {orgId: <org>, name: "New", maletIds: [<malet>]}) { id }"#),
    row("Mutation.updateTeam", Managers, r#"updateTeam(input: {orgId: <org>, teamId: <team>, name: "Renamed", maletIds: [<malet>]}) { id }"#),
    row("Mutation.deleteTeam", Managers, "deleteTeam(orgId: <org>, teamId: <team>) { name }"),
    row("Mutation.addTeamMember", Managers, "addTeamMember(orgId: <org>, teamId: <team>, userId: <user>) { name }"),
    row("Mutation.removeTeamMember", Managers, "removeTeamMember(orgId: <org>, teamId: <team>, userId: <user>) { name }"),
    row("Mutation.updateTeamMemberRole", Managers, "updateTeamMemberRole(orgId: <org>, teamId: <team>, userId: <user>, role: LEAD) { name }"),
    row("Mutation.createApiKey", Managers, r#"createApiKey(input: {orgId: <org>, name: "New", permissions: [VIEW_ORDERS], maletIds: [<malet>]}) { secret }"#),
    row("Mutation.rotateApiKey", Managers, "rotateApiKey(orgId: <org>, keyId: <key>, graceMinutes: 0) { secret }"),
    row("Mutation.adoptApiKey", Owner, "adoptApiKey(orgId: <org>, keyId: <key>) { name }"),
    row("Mutation.revokeApiKey", Managers, "revokeApiKey(orgId: <org>, keyId: <key>) { name }"),
    row("Mutation.transferMaletToUser", Owner, "transferMaletToUser(maletId: <malet>) { id }"),
    row("Mutation.transferMaletToOrganization", Owner, "transferMaletToOrganization(maletId: <malet>, targetOrgId: <org>) { id }"),
    row("Mutation.createWebhookSubscription", Managers, r#"createWebhookSubscription(input: {orgId: <org>, maletId: <malet>, name: "New", url: <url>, events: [ORDER_CREATED]}) { secret }"#),
    row("Mutation.updateWebhookSubscription", Managers, "updateWebhookSubscription(input: {orgId: <org>, webhookId: <webhook>, maletId: <malet>, isActive: false}) { name }"),
    row("Mutation.deleteWebhookSubscription", Managers, "deleteWebhookSubscription(orgId: <org>, webhookId: <webhook>) { name }"),
    row("Mutation.rotateWebhookSecret", Managers, "rotateWebhookSecret(orgId: <org>, webhookId: <webhook>) { secret }"),
    row("Mutation.testWebhookSubscription", Managers, "testWebhookSubscription(orgId: <org>, webhookId: <webhook>) { success }"),
    row("Mutation.redeliverWebhook", Managers, "redeliverWebhook(orgId: <org>, deliveryId: <delivery>) { payload }"),
    row("Mutation.recoverWebhookDeliveries", Managers, r#"recoverWebhookDeliveries(orgId: <org>, webhookId: <webhook>, since: "2020-01-01T00:00:00Z")"#),
];
