// The paged and point operations. Each returns as many entries at either size, so only the finding of them differs.

import { ADMINS, MALETS_PER_ORGANIZATION, ORGANIZATIONS_PER_USER, USUAL_SIZE, timeOf } from '../../data/world.js';
import { range } from '../../harness/flow.js';
import { ask, dataOf } from '../../harness/http.js';
import { graphqlCall } from '../../harness/service.js';
import { authorizeCall, organizationCall, roleChangeCalls, userOrganizationsCall } from '../calls.js';

/** @import { Organization } from '../../data/world.js' */
/** @import { KeyedCall } from '../../harness/contest.js' */
/** @typedef {{ side: import('../../harness/service.js').Side, org: Organization }} Subject */

/**
 * @typedef {object} Operation
 * @property {string} title
 * @property {boolean} [writes]
 * @property {(subject: Subject) => KeyedCall[] | Promise<KeyedCall[]>} calls
 * @property {(text: string) => boolean} isWhole
 */

export const PAGE = 20;
/** How many entries lie beyond a deep page's cursor. */
const TAIL = 25;
/** Larger pages on the way to it would raise only the large side's peak memory. */
const STRIDE = USUAL_SIZE.members - TAIL;
const MOST_CALLERS = 1000;

const PAGE_INFO = 'pageInfo { hasNextPage endCursor }';
const EVENTS = `{ nodes { id sequence eventType actorId targetUserId metadata createdAt } ${PAGE_INFO} }`;
const MEMBERS = `query ($id: ID, $first: Int, $after: String, $role: OrgRole) { organization(id: $id) {
  page: membersConnection(first: $first, after: $after, role: $role) {
    nodes { id userId role joinedAt } ${PAGE_INFO} } } }`;
const SEARCH = `query ($id: ID, $first: Int, $search: String!) { organization(id: $id) {
  page: searchMembers(search: $search, first: $first) { nodes { id name email role } ${PAGE_INFO} } } }`;
const AUDIT_LOG = `query ($id: ID, $first: Int, $after: String, $filter: AuditLogFilter) {
  page: auditLog(orgId: $id, first: $first, after: $after, filter: $filter) ${EVENTS} }`;
const FEED = `query ($id: ID, $first: Int) { organization(id: $id) { page: activityFeeds(first: $first) ${EVENTS} } }`;
const ORGANIZATIONS = `query ($first: Int) {
  page: organizations(first: $first) { nodes { id name slug membersCount } ${PAGE_INFO} } }`;

/** @type {(data: any) => { nodes: unknown[], pageInfo: { endCursor: string } }} */
const pageOf = (data) => (data.organization ?? data).page;

/** @type {(org: Organization, query: string, variables: object) => import('../../harness/http.js').Call} */
const ownerCall = (org, query, variables) =>
  graphqlCall(org.members[0].userId, query, { id: org.id, first: PAGE, ...variables });

/**
 * Members from all over the organization, with the same mix of roles at either size: only ordinary ones.
 * @param {Organization} org
 * @returns {import('../calls.js').Seat[]}
 */
function spreadSeats(org) {
  const ordinary = org.members.filter(({ role }) => role === 'MEMBER');
  const step = Math.ceil(ordinary.length / MOST_CALLERS);
  return ordinary.filter((_, index) => index % step === 0).map((member) => ({ org, ...member }));
}

/**
 * Cursors are opaque, so it pages there as a client would.
 * @param {Subject} subject
 * @returns {Promise<{ after?: string }>}
 */
async function nearLastMember({ side, org }) {
  const distance = org.members.length - TAIL;
  /** @type {string | undefined} */
  let after;
  for (const page of range(Math.ceil(distance / STRIDE))) {
    const first = Math.min(STRIDE, distance - page * STRIDE);
    after = pageOf(await ask(side, ownerCall(org, MEMBERS, { first, after }))).pageInfo.endCursor;
  }
  return { after };
}

/** @type {(subject: Subject) => Promise<{ after: string }>} */
async function nearOldestEvent({ side, org }) {
  const call = ownerCall(org, AUDIT_LOG, { first: 1, filter: { until: timeOf(TAIL + 1) } });
  return { after: pageOf(await ask(side, call)).pageInfo.endCursor };
}

/**
 * @param {string} title
 * @param {string} query
 * @param {(subject: Subject) => object | Promise<object>} [variablesOf]
 * @param {number} [length] How many entries the page must have.
 * @returns {Operation}
 */
function paged(title, query, variablesOf = () => ({}), length = PAGE) {
  /** @type {Map<Subject, object>} */
  const known = new Map();
  return {
    title,
    async calls(subject) {
      const variables = known.get(subject) ?? (await variablesOf(subject));
      known.set(subject, variables);
      return [{ ...ownerCall(subject.org, query, variables), answerKey: title }];
    },
    isWhole: (text) => pageOf(dataOf(text)).nodes.length === length,
  };
}

/** @type {(title: string, filterOf: (org: Organization) => object, length?: number) => Operation} */
const filtered = (title, filterOf, length) =>
  paged(`\`auditLog\` ${title}`, AUDIT_LOG, ({ org }) => ({ filter: filterOf(org) }), length);

/** @type {Operation[]} */
export const OPERATIONS = [
  {
    title: 'One organization with `viewerMembership`',
    calls: ({ org }) => spreadSeats(org).map(organizationCall),
    isWhole: (text) => dataOf(text).organization.viewerMembership.role === 'MEMBER',
  },
  {
    title: '`userOrganizations`',
    calls: ({ org }) => org.members.slice(0, USUAL_SIZE.members).map(({ userId }) => userOrganizationsCall(userId)),
    isWhole: (text) => dataOf(text).userOrganizations.length === ORGANIZATIONS_PER_USER,
  },
  paged('`membersConnection`, first page', MEMBERS),
  paged('`membersConnection`, deep page', MEMBERS, nearLastMember),
  paged('`membersConnection` by role', MEMBERS, () => ({ role: 'ADMIN' }), ADMINS),
  paged('`searchMembers`, a start that two in five share', SEARCH, () => ({ search: 'an' })),
  paged('`searchMembers`, a whole name', SEARCH, ({ org }) => ({ search: org.members.at(-1)?.name }), 1),
  paged('`searchMembers`, an address', SEARCH, ({ org }) => ({ search: org.members.at(-1)?.email }), 1),
  paged('`auditLog`, first page', AUDIT_LOG),
  paged('`auditLog`, deep page', AUDIT_LOG, nearOldestEvent),
  filtered('by type', () => ({ eventTypes: ['MALET_REGISTERED'] }), MALETS_PER_ORGANIZATION),
  filtered('by actor', () => ({ actorId: 'system' }), MALETS_PER_ORGANIZATION),
  filtered('by target', (org) => ({ targetUserId: org.members[2].userId }), 1),
  filtered('by time', (org) => ({ since: timeOf(org.events / 4), until: timeOf(org.events / 2) })),
  paged('`activityFeeds`', FEED),
  paged('`organizations`', ORGANIZATIONS),
  {
    title: '`/internal/authorize`',
    calls: ({ org }) => spreadSeats(org).map(authorizeCall),
    isWhole: (text) => JSON.parse(text).role === 'MEMBER',
  },
  // Last, since it lengthens the logs.
  {
    title: '`updateMemberRole`',
    writes: true,
    calls: ({ side, org }) => roleChangeCalls(side.db, spreadSeats(org)),
    isWhole: (text) => Boolean(dataOf(text).updateMemberRole.id),
  },
];
