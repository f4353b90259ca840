// One call of a resolver or a controller, and the ids that it names.

import type { ExecutionContext } from '@nestjs/common';
import { type HttpRequest, singleHeader } from './headers';
import { Refusal, badInput } from './refusal';
import type { PermissionOptions } from './requirements';

type Fields = Record<string, unknown>;

export interface Call {
  /** An object that this call alone has, for as long as it lasts. */
  token: object;
  request: HttpRequest | undefined;
  /** Each value that the handler might take for the organization's id, beside the header. */
  orgIds: unknown[];
  /** The arguments for a `malet` function. A controller has three, in each of which another part of the request wins. */
  readings: Fields[];
  source: unknown;
}

const fieldsOf = (value: unknown): Fields => (typeof value === 'object' && value !== null ? (value as Fields) : {});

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
  const context = given[given.length === 3 ? 1 : 2] as { req?: HttpRequest; reply?: { request?: HttpRequest } } | undefined;
  const token = isReference ? args : fieldsOf(given[3]);
  return { token, request: context?.req ?? context?.reply?.request, orgIds: [args.orgId, fieldsOf(args.input).orgId], readings: [args], source };
}

function controllerCall(request: HttpRequest): Call {
  const parts = [request.body, request.query, request.params].map((part) => (ArrayBuffer.isView(part) ? {} : fieldsOf(part)));
  return {
    token: request,
    request,
    orgIds: parts.map((part) => part.orgId),
    get readings() {
      return parts.map((winner) => ({ ...parts[0], ...parts[1], ...parts[2], ...winner }));
    },
    source: request,
  };
}

export function orgOf(call: Call): string | undefined {
  const header = singleHeader(call.request, 'x-org-id');
  return onlyId('orgId', call.orgIds) ?? header;
}

export async function maletOf(call: Call, malet: NonNullable<PermissionOptions['malet']>): Promise<string> {
  const nothing = 'Name the Malet that this is for.';
  const ids = await Promise.all(call.readings.map(async (args) => malet(args, call.source))).catch((cause: unknown) => {
    // A TypeError comes from an optional argument that the function has reached into.
    throw cause instanceof TypeError ? new Refusal('BAD_USER_INPUT', nothing, { field: 'maletId' }, cause) : cause;
  });
  const id = onlyId('maletId', ids);
  if (!id) throw badInput('maletId', nothing);
  return id;
}

/** The handler might act on any of the values, so checking one of several would not be enough. */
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
