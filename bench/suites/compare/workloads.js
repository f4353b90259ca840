// The requests on which the service meets its peers.

import { ORGANIZATIONS_PER_USER, USUAL_ORGANIZATIONS, USUAL_SIZE, idOf, makeWorld } from '../../data/world.js';
import { range } from '../../harness/flow.js';
import { dataOf } from '../../harness/http.js';
import { graphqlCall } from '../../harness/service.js';
import { authorizeCall, membersCall, organizationCall, roleChangeCalls, userOrganizationsCall } from '../calls.js';

/** @import { KeyedCall } from '../../harness/contest.js' */

/**
 * @typedef {object} Workload
 * @property {string} name
 * @property {string} title
 * @property {'NestJS' | 'Better Auth'} peer
 * @property {number} rate The least multiple of the peer's rate.
 * @property {number} p99 The greatest multiple of the peer's p99.
 * @property {boolean} [writes]
 * @property {(db: import('mongodb').Db) => KeyedCall[] | Promise<KeyedCall[]>} calls
 * @property {(text: string) => any} meaning What the sides must agree on in a reply.
 * @property {(meaning: any) => boolean} isWhole Keeps two empty answers from passing as equal.
 */

const MALETS = 100;
const ENTITIES = `query ($representations: [_Any!]!) { _entities(representations: $representations) {
  ... on Malet { organization { id name slug logoUrl } } } }`;

export const world = makeWorld(USUAL_ORGANIZATIONS);

/** One more, with people of its own. They are many, so that no two calls in flight change the same one. */
export const busy = (() => {
  const [large, index] = [makeWorld(5, { members: 1000, events: 2000 })[0], world.length];
  const members = large.members.map((member, seat) => ({ ...member, userId: idOf('user', seat, 1) }));
  const malets = large.malets.map((_, malet) => idOf('malet', index, malet));
  return { ...large, index, id: idOf('organization', index), slug: 'busy', members, malets };
})();

/** Every membership, in an order in which neighbours differ in organization and the roles are mixed. */
export const seats = range(USUAL_SIZE.members).flatMap((lap) =>
  world.map((org) => ({ org, ...org.members[(lap + org.index) % USUAL_SIZE.members] })),
);

export const users = [...new Set(seats.map(({ userId }) => userId))];

/**
 * Each Malet is another organization's, so that nobody gains by repeats within a request.
 * @param {string} user
 * @param {number} index
 * @returns {KeyedCall}
 */
function entitiesCall(user, index) {
  const start = index % world.length;
  const representations = range(MALETS).map((offset) => {
    const org = world[(start + offset) % world.length];
    return { __typename: 'Malet', id: org.malets[offset % org.malets.length], orgId: org.id };
  });
  return { ...graphqlCall(user, ENTITIES, { representations }), answerKey: String(start) };
}

const againstNest = /** @type {const} */ ({ peer: 'NestJS', p99: 0.5, meaning: dataOf });

/** @type {Workload[]} */
export const WORKLOADS = [
  {
    ...againstNest,
    name: 'organization',
    title: 'One organization with `viewerMembership`',
    rate: 12,
    calls: () => seats.map(organizationCall),
    isWhole: (data) => data.organization.viewerMembership.permissions.length > 0,
  },
  {
    ...againstNest,
    name: 'user-organizations',
    title: '`userOrganizations` with each organization',
    rate: 10,
    calls: () => users.map(userOrganizationsCall),
    isWhole: (data) => data.userOrganizations.length === ORGANIZATIONS_PER_USER,
  },
  {
    ...againstNest,
    name: 'members',
    title: `${USUAL_SIZE.members} \`members\``,
    rate: 12,
    calls: () => seats.map(membersCall),
    isWhole: (data) => data.organization.members.length === USUAL_SIZE.members,
  },
  {
    ...againstNest,
    name: 'entities',
    title: `\`_entities\`, ${MALETS} Malets with their organizations`,
    rate: 10,
    calls: () => users.map(entitiesCall),
    isWhole: (data) => range(MALETS).every((index) => data._entities[index]?.organization),
  },
  {
    name: 'authorize',
    title: '`/internal/authorize`',
    peer: 'Better Auth',
    rate: 40,
    p99: 0.5,
    calls: () => seats.map(authorizeCall),
    meaning: (text) => JSON.parse(text).allowed ?? JSON.parse(text).success,
    isWhole: (allowed) => typeof allowed === 'boolean',
  },
  // Last, since the sides' data differs once they have made different numbers of changes.
  {
    ...againstNest,
    name: 'update-role',
    title: `\`updateMemberRole\`, over ${world.length} organizations`,
    rate: 3.5,
    p99: 1,
    writes: true,
    calls: (db) => roleChangeCalls(db, seats),
    isWhole: (data) => Boolean(data.updateMemberRole.id),
  },
  {
    ...againstNest,
    name: 'busy-organization',
    title: '`updateMemberRole`, all in one organization',
    rate: 2,
    p99: 1,
    writes: true,
    calls: (db) => roleChangeCalls(db, busy.members.map((member) => ({ org: busy, ...member }))),
    isWhole: (data) => Boolean(data.updateMemberRole.id),
  },
];
