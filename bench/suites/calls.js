// The calls that more than one suite makes.

import { ObjectId } from 'mongodb';
import { graphqlCall, internalCall } from '../harness/service.js';

/** @import { Member, Organization } from '../data/world.js' */
/** @import { KeyedCall } from '../harness/contest.js' */
/** @typedef {Member & { org: Organization }} Seat */

const ORGANIZATION = `query ($id: ID) { organization(id: $id) {
  id name slug description logoUrl membersCount createdAt viewerMembership { role permissions } } }`;
const USER_ORGANIZATIONS = '{ userOrganizations { id role joinedAt organization { id name slug logoUrl } } }';
const MEMBERS = 'query ($id: ID) { organization(id: $id) { id members { id userId role joinedAt } } }';
const UPDATE_ROLE = 'mutation ($input: UpdateMemberRoleInput!) { updateMemberRole(input: $input) { id name slug } }';

/** @type {(seat: Seat) => KeyedCall} */
export const organizationCall = ({ org, userId, role }) => ({
  ...graphqlCall(userId, ORGANIZATION, { id: org.id }),
  answerKey: org.id + role,
});

/** @type {(userId: string) => KeyedCall} */
export const userOrganizationsCall = (userId) => ({ ...graphqlCall(userId, USER_ORGANIZATIONS), answerKey: userId });

/** @type {(seat: Seat) => KeyedCall} */
export const membersCall = ({ org, userId }) => ({
  ...graphqlCall(userId, MEMBERS, { id: org.id }),
  answerKey: org.id,
});

/** @type {(seat: Seat) => KeyedCall} */
export const authorizeCall = ({ org, userId, role }) => ({
  ...internalCall('authorize', { userId, orgId: org.id, permission: 'MANAGE_MEMBERS' }),
  answerKey: org.id + role,
});

/**
 * Two laps over the ordinary members, in which the owner moves each away from the role that is stored now and then
 * back. Sent in rotation, every call is thus a real change.
 * @param {import('mongodb').Db} db
 * @param {Seat[]} seats
 * @returns {Promise<KeyedCall[]>}
 */
export async function roleChangeCalls(db, seats) {
  const organizationId = { $in: [...new Set(seats.map(({ org }) => org.id))].map((id) => new ObjectId(id)) };
  const viewers = new Set(await db.collection('memberships').distinct('memberKey', { organizationId, role: 'VIEWER' }));
  const ordinary = seats.filter(({ role }) => role === 'MEMBER');
  return [false, true].flatMap((back) =>
    ordinary.map(({ org, userId }) => {
      const role = viewers.has(`${org.id}:${userId}`) === back ? 'VIEWER' : 'MEMBER';
      const input = { orgId: org.id, userId, role };
      return { ...graphqlCall(org.members[0].userId, UPDATE_ROLE, { input }), answerKey: org.id };
    }),
  );
}
