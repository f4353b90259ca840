import { type ExecutionContext, UseGuards, createParamDecorator } from '@nestjs/common';
import { type PermissionName, requireName } from '../permission';
import { callOf, isGraphql } from './call';
import { type CheckedIds, PermissionsGuard, checkedIds } from './guard';
import { userOf } from './headers';
import { Refusal } from './refusal';
import { type PermissionOptions, addRequirement } from './requirements';

/**
 * Admits only callers who hold the permission, and attaches `PermissionsGuard` by itself. If a method and its class have
 * several of these decorators, the caller must hold all their permissions.
 */
export function RequirePermission(permission: PermissionName, options: PermissionOptions = {}): ClassDecorator & MethodDecorator {
  requireName(permission, 'RequirePermission');
  // A misspelt option, or a second permission in its place, would otherwise check less than its author meant.
  const isOption = ([key, value]: [string, unknown]) => key === 'malet' && typeof value === 'function';
  if (typeof options !== 'object' || options === null || !Object.entries(options).every(isOption)) {
    throw new TypeError(`RequirePermission(${permission}) takes one option: { malet: (args) => id }.`);
  }
  const attachGuard = UseGuards(PermissionsGuard) as (...args: unknown[]) => void;
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor) => {
    const guarded: unknown = key === undefined ? target : descriptor?.value;
    if (typeof guarded !== 'function') throw new TypeError(`RequirePermission(${permission}) belongs on a class or a method.`);
    addRequirement(guarded, { permission, malet: options.malet });
    attachGuard(target, key, descriptor);
  };
}

/** A parameter that gets the ids that the guard has checked, or one of them: `@Checked('orgId') orgId: string`. */
export const Checked = createParamDecorator(async (key: keyof CheckedIds | undefined, context: ExecutionContext) => {
  const ids = await checkedIds(context);
  return key === undefined ? ids : ids[key];
});

/**
 * A parameter that gets the caller's id, for a handler that needs no permission. A call with no caller is UNAUTHENTICATED.
 */
export const UserId = createParamDecorator((_: unknown, context: ExecutionContext): string => {
  try {
    return userOf(callOf(context).request);
  } catch (error) {
    throw error instanceof Refusal ? error.toException(isGraphql(context)) : error;
  }
});
