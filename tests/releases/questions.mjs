// What a release is asked about its own data. Every later one must give the same answers.

const MEMBER = 'id userId role verticalRole permissions expiresAt joinedAt customRoles { name } teams { name }';
const INVITATION = 'id token email role status invitedBy expiresAt acceptedAt createdAt';
const EVENT = 'id sequence eventType actorId targetUserId metadata hash createdAt';

export function questions({ org, deleted, webhook, linkToken, accepted, revoked, backlog }) {
  const as = (user, ...fields) =>
    fields.map((field) => ({ headers: { 'x-user-id': user, 'x-org-id': org }, query: `{ ${field} }` }));
  const entities = (type, ids, fields) => {
    const keys = ids.map((id) => `{__typename: "${type}", id: "${id}"}`);
    return `_entities(representations: [${keys}]) { ... on ${type} { ${fields} } }`;
  };
  const staff = { 'x-user-id': 'staff', 'x-user-privileged': 'true' };
  return [
    ...as(
      'ada',
      `organization { id orgID name slug description tagline category logoUrl visibility status membersCount maletsCount
        metadata createdAt updatedAt settings { billing { email } notifications { email sms phone } } }`,
      `organization { members { ${MEMBER} } }`,
      'organization { membersConnection(first: 2) { totalCount edges { cursor } } ownedMalets { nodes { id } } }',
      'organization { members { name email suspendedAt directoryManaged } searchMembers(search: "sonder") { nodes { userId } } }',
      'directory { usersCount hasToken groups { id name role } } joinable: organization { domains { joinRole } }',
      'organizationAuditEvents(limit: 500) { actor { id } actorName targetName }',
      'organization { domains { host txtName txtValue verifiedAt } }',
      'organizations(filter: {search: "zürich"}) { totalCount edges { cursor node { id } } }',
      'organizationByDomain(host: "cafe.example") { id }',
      'customRoles { id name permissions } teams { id name maletIds permissions members { userId role } }',
      `pendingInvitations { ${INVITATION} } inviteLinks { id token role status maxUses uses expiresAt }`,
      entities('Invitation', [accepted, revoked], INVITATION),
      entities('Malet', ['bistro', 'stall'], 'ownership { ownerType ownerId }'),
      `organizationAuditEvents(limit: 500) { ${EVENT} }`,
      'verifyAuditLog { intact events headHash } exportAuditLog(format: JSONL) { content nextCursor }',
      'webhookSubscriptions { id name url events isActive createdAt }',
      `webhookDeliveries(webhookId: "${webhook}") { id eventType status attempts payload nextAttemptAt attemptLog { httpStatus error } }`,
    ),
    ...as(
      'cy',
      'viewerContext { lastMaletId membership { role } } userOrganizations { organization { id } }',
      'explainAccess(userId: "cy", permission: MANAGE_ORDERS, maletId: "bistro") { allowed reasons }',
    ),
    {
      headers: { 'x-user-id': 'ned', 'x-org-id': backlog },
      query: '{ pendingInvitations { email mailStatus } webhookSubscriptions { isActive headerNames rateLimit } }',
    },
    { headers: {}, query: `{ invitationPreview(token: "${linkToken}") { organizationName role status } }` },
    { headers: staff, query: `{ organizationAuditEvents(orgId: "${deleted}") { ${EVENT} } verifyAuditLog(orgId: "${deleted}") { intact } }` },
  ];
}
