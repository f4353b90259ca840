// The operations that more than one test file sends.

export const INVITE = `mutation ($orgId: ID, $email: String!) {
  invitation: sendInvitation(orgId: $orgId, email: $email) { token expiresAt }
}`;

export const ACCEPT = 'mutation ($token: String!) { acceptInvitation(token: $token) { role } }';

export const ADD_MEMBER = `mutation ($orgId: ID, $userId: String!) {
  inviteMember(input: { orgId: $orgId, targetUserId: $userId }) { membersCount }
}`;

export const DELETE_ORGANIZATION = 'mutation ($orgId: ID!) { deleteOrganization(id: $orgId) { id } }';

export const TRANSFER = `mutation ($maletId: String!, $orgId: String!) {
  transferMaletToOrganization(maletId: $maletId, targetOrgId: $orgId) { id }
}`;

export const TRANSFER_BACK = 'mutation ($maletId: String!) { transferMaletToUser(maletId: $maletId) { id } }';

export const SUBSCRIBE_TO_INVITATIONS = `mutation ($orgId: ID, $url: String!) {
  createWebhookSubscription(input: { orgId: $orgId, name: "Hook", url: $url, events: [MEMBER_INVITED] }) { secret }
}`;
