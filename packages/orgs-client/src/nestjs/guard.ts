import { type CanActivate, type ExecutionContext, Inject, Injectable, Logger } from '@nestjs/common';
import { OrgsClient } from '../client';
import { OrgsError } from '../error';
import type { Check } from '../types';
import { type Call, callOf, isGraphql, maletOf, orgOf } from './call';
import { userOf } from './headers';
import { Refusal, badInput } from './refusal';
import { requirementsOf } from './requirements';

/** The ids that the guard has checked, which are the ones that the handler should act on. */
export interface CheckedIds {
  userId: string;
  /** The organization's id. It is absent only if the check was on a Malet, and the request named no organization. */
  orgId?: string;
  maletId?: string;
}

/** For each call, the outcome of each handler's guard. The guard may be attached several times, and checks once. */
const outcomes = new WeakMap<object, Map<unknown, Promise<CheckedIds>>>();
const logger = new Logger('PermissionsGuard');

/**
 * Admits callers who hold every permission that `RequirePermission` asks for. If the Organizations service does not answer,
 * it refuses the call.
 */
@Injectable()
export class PermissionsGuard implements CanActivate {
  constructor(@Inject(OrgsClient) private readonly orgs: OrgsClient) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    try {
      const [call, handler] = [callOf(context), context.getHandler()];
      const ofCall = outcomes.get(call.token) ?? new Map<unknown, Promise<CheckedIds>>();
      const outcome = ofCall.get(handler) ?? this.check(context, call);
      outcomes.set(call.token, ofCall.set(handler, outcome));
      await outcome;
      return true;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (error.code === 'UNAVAILABLE' || error.code === 'INTERNAL_SERVER_ERROR') {
        logger.error(`${nameOf(context)}: ${error.cause instanceof Error ? error.cause.message : error.message}`);
      }
      throw error.toException(isGraphql(context));
    }
  }

  private async check(context: ExecutionContext, call: Call): Promise<CheckedIds> {
    const requirements = [context.getClass(), context.getHandler()].flatMap(requirementsOf);
    if (requirements.length === 0) {
      throw new Refusal('INTERNAL_SERVER_ERROR', `${nameOf(context)} has PermissionsGuard, but no RequirePermission.`);
    }
    const userId = userOf(call.request);
    const orgId = orgOf(call);
    if (orgId === undefined && requirements.some(({ malet }) => !malet)) {
      throw badInput('orgId', 'Name an organization, with orgId or the x-org-id header.');
    }
    const checks = await Promise.all(
      requirements.map(async ({ permission, malet }) => ({ userId, permission, orgId, maletId: malet && (await maletOf(call, malet)) })),
    );
    // The first that is not met decides, in whatever order the answers come.
    const refusal = (await Promise.all(checks.map((check) => this.refusalOf(check)))).find(Boolean);
    if (refusal) throw refusal;
    return { userId, orgId, maletId: checks.filter((check) => check.maletId).at(-1)?.maletId };
  }

  private async refusalOf(check: Check): Promise<Refusal | undefined> {
    const { permission } = check;
    try {
      return (await this.orgs.allows(check)) === true ? undefined : new Refusal('FORBIDDEN', 'Insufficient permissions', { permission });
    } catch (cause) {
      if (cause instanceof OrgsError && cause.reason === 'UNKNOWN_PERMISSION') {
        return new Refusal('INTERNAL_SERVER_ERROR', `This needs ${permission}, which the catalog lacks.`);
      }
      if (cause instanceof OrgsError && (cause.code === 'BAD_USER_INPUT' || cause.code === 'LIMIT_EXCEEDED')) {
        return new Refusal('BAD_USER_INPUT', 'An id is far too long, or is not proper text.', {}, cause);
      }
      return new Refusal('UNAVAILABLE', 'Permissions cannot be checked right now. Try again.', {}, cause);
    }
  }
}

export async function checkedIds(context: ExecutionContext): Promise<CheckedIds> {
  const outcome = outcomes.get(callOf(context).token)?.get(context.getHandler());
  if (outcome) return outcome;
  const advice = 'Add RequirePermission. In a test, override the provider OrgsClient, and not the guard.';
  throw new Error(`${nameOf(context)} uses @Checked(), but nothing was checked. ${advice}`);
}

const nameOf = (context: ExecutionContext): string => `${context.getClass().name}.${context.getHandler().name}`;
