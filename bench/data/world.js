// Who belongs where. It is all arithmetic, so every side and every run gets the same data.

import { range } from '../harness/flow.js';

/** @typedef {'OWNER' | 'ADMIN' | 'MEMBER' | 'VIEWER'} Role */
/** @typedef {{ members: number, events: number }} Size */
/** @typedef {{ userId: string, role: Role, name: string, email: string }} Member */

/**
 * @typedef {object} Organization
 * @property {number} index
 * @property {string} id
 * @property {string} name
 * @property {string} slug
 * @property {Member[]} members In the order of joining, the owner first.
 * @property {string[]} malets
 * @property {number} events The length of its audit log.
 */

export const USUAL_ORGANIZATIONS = 200;
/** @type {Size} */
export const USUAL_SIZE = { members: 50, events: 100 };
export const ORGANIZATIONS_PER_USER = 5;
export const MALETS_PER_ORGANIZATION = 5;
export const ADMINS = 4;
const EPOCH_SECONDS = Date.UTC(2024, 0, 1) / 1000;
const KINDS = ['organization', 'membership', 'event', 'user', 'malet'];
/** Shifts the users between their five organizations, so that their roles and colleagues differ. */
const SHIFT = 11;
/** Two in five begin with "an", so that search fills a page at any size. */
const GIVEN_NAMES = ['Anna', 'Bruno', 'Anders', 'Chloe', 'Dmitri'];

/**
 * Four letters of its own for each user.
 * @type {(user: number) => string}
 */
const familyName = (user) =>
  `Mc${[0, 1, 2, 3].map((place) => String.fromCharCode(97 + (Math.floor(user / 26 ** place) % 26))).join('')}`;

/**
 * 24 hex digits that sort by `major`, then `minor`, and before any id that the service makes.
 * @param {string} kind
 * @param {number} major
 * @param {number} [minor]
 * @returns {string}
 */
export function idOf(kind, major, minor = 0) {
  /** @type {(value: number, digits: number) => string} */
  const hex = (value, digits) => value.toString(16).padStart(digits, '0');
  return hex(EPOCH_SECONDS, 8) + hex(KINDS.indexOf(kind), 2) + hex(major, 6) + hex(minor, 8);
}

/**
 * When the audit event with this sequence happened.
 * @type {(sequence: number) => Date}
 */
export const timeOf = (sequence) => new Date((EPOCH_SECONDS + sequence) * 1000);

/**
 * @param {number} count A multiple of five.
 * @param {Size} [firstSize] The first organization's. Its members past the usual number belong to no other.
 * @returns {Organization[]}
 */
export function makeWorld(count, firstSize = USUAL_SIZE) {
  const users = (count * USUAL_SIZE.members) / ORGANIZATIONS_PER_USER;
  return range(count).map((index) => {
    const { members, events } = index === 0 ? firstSize : USUAL_SIZE;
    /** @type {(seat: number) => Member} */
    const member = (seat) => {
      const slot = index * USUAL_SIZE.members + seat;
      const user = seat < USUAL_SIZE.members ? (slot + Math.floor(slot / users) * SHIFT) % users : users + seat;
      const name = `${GIVEN_NAMES[seat % GIVEN_NAMES.length]} ${familyName(user)}`;
      return { userId: idOf('user', user), role: roleAt(seat, members), name, email: `u${user}@example.com` };
    };
    return {
      index,
      id: idOf('organization', index),
      name: `Harbour Market ${index}`,
      slug: `harbour-market-${index}`,
      members: range(members).map(member),
      malets: range(MALETS_PER_ORGANIZATION).map((malet) => idOf('malet', index, malet)),
      events,
    };
  });
}

/**
 * The admins are as few in any organization, and spread evenly, so finding them by a scan would show.
 * @param {number} seat
 * @param {number} members
 * @returns {Role}
 */
function roleAt(seat, members) {
  if (seat === 0) return 'OWNER';
  return seat % Math.ceil(members / (ADMINS + 1)) === 0 ? 'ADMIN' : 'MEMBER';
}
