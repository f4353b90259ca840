// The resolvers, with the service's permission rules. They take GraphQL's own arguments instead of parameter
// decorators, which lets Nest call field resolvers directly.

import { Mutation, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { isLive, refusal } from './context.js';
import { AuditEvents, MEMBERSHIP_FIELDS, Memberships } from './models.js';
import { PERMISSIONS_OF } from './permissions.js';

/** @import { Context } from './context.js' */
/** @import { Membership, Organization } from './models.js' */

const forbidden = () => refusal('FORBIDDEN', 'Insufficient permissions');

class OrganizationResolver {
  /** @type {(root: unknown, args: { id: string }, context: Context) => Promise<Organization | null>} */
  organization(_root, { id }, context) {
    return context.visibleOrganization(id);
  }

  /** @param {Organization} org */
  id(org) {
    return org._id.toString();
  }

  /** @type {(org: Organization, args: unknown, context: Context) => Promise<Membership | null>} */
  viewerMembership(org, _args, context) {
    return context.viewerMembership(org._id.toString());
  }

  /** @type {(org: Organization, args: unknown, context: Context) => Promise<Membership[]>} */
  async members(org, _args, context) {
    context.signedIn();
    if (!(await context.viewerMembership(org._id.toString()))) throw forbidden();
    return Memberships.find({ organizationId: org._id }, MEMBERSHIP_FIELDS).sort({ _id: 1 }).lean();
  }
}

class MembershipResolver {
  /** @type {(root: unknown, args: unknown, context: Context) => Promise<Membership[]>} */
  async userOrganizations(_root, _args, context) {
    const own = await Memberships.find({ userId: context.signedIn() }, MEMBERSHIP_FIELDS).sort({ _id: 1 }).lean();
    return own.filter(isLive);
  }

  /**
   * Check, update and audit, with no transaction.
   * @param {unknown} _root
   * @param {{ input: { orgId: string, userId: string, role: string } }} args
   * @param {Context} context
   * @returns {Promise<Organization>}
   */
  async updateMemberRole(_root, { input: { orgId, userId, role } }, context) {
    const actorId = context.signedIn();
    /** @type {[Organization | null, Membership[]]} */
    const [org, both] = await Promise.all([
      context.organizations.load(orgId),
      Memberships.find({ organizationId: orgId, userId: { $in: [actorId, userId] } }, MEMBERSHIP_FIELDS).lean(),
    ]);
    const [actor, target] = [actorId, userId].map((id) => both.find((each) => each.userId === id && isLive(each)));
    if (!org || org.status === 'SUSPENDED') throw forbidden();
    if (!actor || !PERMISSIONS_OF[actor.role].includes('MANAGE_ROLES')) throw forbidden();
    if (!target) throw refusal('NOT_FOUND', 'No such member');
    if ([role, target.role].includes('OWNER') && actor.role !== 'OWNER') throw forbidden();
    if (target.role === role) return org;
    if (target.role === 'OWNER' && (await Memberships.countDocuments({ organizationId: org._id, role: 'OWNER' })) < 2) {
      throw refusal('CONFLICT', 'An organization needs an owner');
    }

    await Memberships.updateOne({ _id: target._id }, { $set: { role } });
    const event = { organizationId: org._id, eventType: 'ROLE_CHANGED', actorId, targetUserId: userId };
    const metadata = { oldRole: target.role, newRole: role };
    await AuditEvents.insertMany([{ ...event, metadata, createdAt: new Date() }], { lean: true });
    return org;
  }

  /** @param {Membership} membership */
  id(membership) {
    return membership._id.toString();
  }

  /** @param {Membership} membership */
  permissions(membership) {
    return PERMISSIONS_OF[membership.role];
  }

  /** @type {(membership: Membership, args: unknown, context: Context) => Promise<Organization | null>} */
  organization(membership, _args, context) {
    return context.organizations.load(membership.organizationId.toString());
  }
}

class MaletResolver {
  /**
   * By the record of ownership or, for an unregistered Malet, by the representation.
   * @type {(malet: { id: string, orgId?: string }, args: unknown, context: Context) => Promise<Organization | null>}
   */
  async organization({ id, orgId }, _args, context) {
    const record = await context.malets.load(id);
    const owner = record ? record.organizationId?.toString() : orgId;
    return owner ? context.visibleOrganization(owner) : null;
  }
}

/**
 * Applies Nest's decorators as compiled TypeScript would, since Node has no syntax for them.
 * @param {string} type
 * @param {new () => object} resolver
 * @param {Record<string, (name: string) => MethodDecorator>} methods
 */
function decorate(type, resolver, methods) {
  for (const [name, decorator] of Object.entries(methods)) {
    decorator(name)(resolver.prototype, name, Object.getOwnPropertyDescriptor(resolver.prototype, name) ?? {});
  }
  Resolver(type)(resolver);
  return resolver;
}

export const resolvers = [
  decorate('Organization', OrganizationResolver, {
    organization: Query,
    id: ResolveField,
    viewerMembership: ResolveField,
    members: ResolveField,
  }),
  decorate('Membership', MembershipResolver, {
    userOrganizations: Query,
    updateMemberRole: Mutation,
    id: ResolveField,
    permissions: ResolveField,
    organization: ResolveField,
  }),
  decorate('Malet', MaletResolver, { organization: ResolveField }),
];
