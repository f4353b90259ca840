// One request's caller and loaders. They live in the GraphQL context, since request-scoped providers are much slower.

import { timingSafeEqual } from 'node:crypto';
import DataLoader from 'dataloader';
import { GraphQLError } from 'graphql';
import { MEMBERSHIP_FIELDS, Malets, Memberships, ORGANIZATION_FIELDS, Organizations } from './models.js';

/** @import { Id, Malet, Membership, Organization } from './models.js' */

const SECRET = Buffer.from(String(process.env.GATEWAY_SECRET));

/** @type {(code: string, message: string) => GraphQLError} */
export const refusal = (code, message) => new GraphQLError(message, { extensions: { code } });

/** @type {(membership: Membership) => boolean} */
export const isLive = ({ expiresAt }) => !expiresAt || expiresAt.getTime() > Date.now();

/**
 * @template T
 * @param {(keys: readonly string[]) => PromiseLike<T[]>} find
 * @param {(found: T) => Id | string} keyOf
 * @returns {DataLoader<string, T | null>}
 */
function loader(find, keyOf) {
  return new DataLoader(async (keys) => {
    const found = new Map((await find(keys)).map((each) => [keyOf(each).toString(), each]));
    return keys.map((key) => found.get(key) ?? null);
  });
}

export class Context {
  /** @param {import('node:http').IncomingHttpHeaders} headers */
  constructor(headers) {
    const given = Buffer.from(String(headers['x-gateway-secret']));
    if (given.length !== SECRET.length || !timingSafeEqual(given, SECRET)) throw refusal('FORBIDDEN', 'No gateway');
    const userId = String(headers['x-user-id'] ?? '');
    this.userId = userId;

    /** @type {DataLoader<string, Organization | null>} */
    this.organizations = loader(
      (ids) => Organizations.find({ _id: { $in: ids } }, ORGANIZATION_FIELDS).lean(),
      (org) => org._id,
    );
    /** @type {DataLoader<string, Malet | null>} */
    this.malets = loader(
      (ids) => Malets.find({ _id: { $in: ids } }, 'organizationId').lean(),
      (malet) => malet._id,
    );
    /** @type {DataLoader<string, Membership | null>} */
    this.ownMemberships = loader(
      (ids) => Memberships.find({ organizationId: { $in: ids }, userId }, MEMBERSHIP_FIELDS).lean(),
      (membership) => membership.organizationId,
    );
  }

  /** @returns {string} */
  signedIn() {
    if (!this.userId) throw refusal('UNAUTHENTICATED', 'Sign in');
    return this.userId;
  }

  /**
   * @param {string} orgId
   * @returns {Promise<Membership | null>}
   */
  async viewerMembership(orgId) {
    const membership = this.userId ? await this.ownMemberships.load(orgId) : null;
    return membership && isLive(membership) ? membership : null;
  }

  /**
   * @param {string} id
   * @returns {Promise<Organization | null>}
   */
  async visibleOrganization(id) {
    const org = await this.organizations.load(id);
    return org && (org.visibility === 'PUBLIC' || (await this.viewerMembership(id))) ? org : null;
  }
}
