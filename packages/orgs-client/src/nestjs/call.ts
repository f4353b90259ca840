// One call of a resolver or a controller, and the ids that it names.

import type { ExecutionContext } from '@nestjs/common';
import { type HttpRequest, singleHeader } from './headers';
import { Refusal, badInput } from './refusal';
import type { PermissionOptions } from './requirements';

type Fields = Record<string, unknown>;

export interface Call {
  /** An object that is unique to this call and lives as long as it does, for use as a WeakMap key. */
  token: object;
  request: HttpRequest | undefined;
  /** Each value other than the x-org-id header that the handler might take for the organization's id. */
  orgIds: unknown[];
  /** The `orgId` of a field's parent, and of each other argument or item. They count only if `orgIds` has none. */
  nearbyOrgIds: unknown[];
  /**
   * The arguments to try a `malet` function with. A resolver has one set. A controller has three, in which the body, the
   * query and the path take precedence in turn.
   */
  readings: Fields[];
  source: unknown;
}

interface ResolverContext {
  /** For a subscription this is the socket's context, and `extra` has the request that opened the socket. */
  req?: HttpRequest & { extra?: { request?: HttpRequest } };
  reply?: { request?: HttpRequest };
}

const fieldsOf = (value: unknown): Fields => (typeof value === 'object' && value !== null ? (value as Fields) : {});

/** The `orgId` of each value, and of each item of a list. */
const orgIdsIn = (values: unknown[]): unknown[] => values.flat().map((value) => fieldsOf(value).orgId);

export const isGraphql = (context: ExecutionContext): boolean => context.getType<string>() === 'graphql';

export function callOf(context: ExecutionContext): Call {
  if (isGraphql(context)) return resolverCall(context.getArgs());
  if (context.getType() === 'http') return controllerCall(context.switchToHttp().getRequest());
  throw new Refusal('INTERNAL_SERVER_ERROR', 'PermissionsGuard works only on GraphQL resolvers and HTTP controllers.');
}

function resolverCall(given: unknown[]): Call {
  // A reference resolver has no arguments of its own, and shares `info` with the other references of its request.
  const isReference = given.length === 3 || given[1] === undefined;
  const [source, args] = [given[0], fieldsOf(isReference ? given[0] : given[1])];
  const context = given[given.length === 3 ? 1 : 2] as ResolverContext | undefined;
  return {
    token: isReference ? args : fieldsOf(given[3]),
    request: context?.req?.extra?.request ?? context?.req ?? context?.reply?.request,
    orgIds: [args.orgId, fieldsOf(args.input).orgId],
    nearbyOrgIds: orgIdsIn([source, ...Object.values(args)]),
    readings: [args],
    source,
  };
}

function controllerCall(request: HttpRequest): Call {
  const parts = [request.body, request.query, request.params].map((part) => (ArrayBuffer.isView(part) ? {} : fieldsOf(part)));
  return {
    token: request,
    request,
    orgIds: parts.map((part) => part.orgId),
    nearbyOrgIds: orgIdsIn(parts.flatMap(Object.values)),
    get readings() {
      return parts.map((winner) => ({ ...parts[0], ...parts[1], ...parts[2], ...winner }));
    },
    source: request,
  };
}

export function orgOf(call: Call): string | undefined {
  const header = singleHeader(call.request, 'x-org-id');
  return onlyId('orgId', call.orgIds) ?? onlyId('orgId', call.nearbyOrgIds) ?? header;
}

export async function maletOf(call: Call, malet: NonNullable<PermissionOptions['malet']>): Promise<string> {
  const nothing = 'Name the Malet that this is for.';
  const ids = await Promise.all(call.readings.map(async (args) => malet(args, call.source))).catch((cause: unknown) => {
    // The function has reached into an optional argument. Any other failure is the service's, and not the caller's.
    const isAbsent = cause instanceof TypeError && /^Cannot (read|destructure) propert/.test(cause.message);
    throw isAbsent ? new Refusal('BAD_USER_INPUT', nothing, { field: 'maletId' }, cause) : cause;
  });
  const id = onlyId('maletId', ids);
  if (!id) throw badInput('maletId', nothing);
  return id;
}

/**
 * The one id among the values. Different ids are refused: the handler might act on any of them, so checking one would not be
 * enough.
 */
function onlyId(field: string, values: unknown[]): string | undefined {
  const ids = new Set(values.filter((value) => value !== undefined && value !== null).map((value) => idText(field, value)));
  if (ids.size > 1) throw badInput(field, `The request has different values for ${field}. Give one.`);
  return [...ids][0];
}

function idText(field: string, value: unknown): string {
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint') return String(value);
  // A parent from Mongoose, or a custom scalar, has its ids as ObjectIds. JSON cannot carry a function, so no client can pose as one.
  const { toHexString } = fieldsOf(value);
  if (typeof toHexString === 'function') return String(toHexString.call(value));
  throw badInput(field, `${field} must be an id.`);
}
