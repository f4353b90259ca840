// What `RequirePermission` leaves on a class or a method.

// NestJS's own decorators bring in `Reflect.getMetadata`.
import '@nestjs/common';

/* eslint-disable @typescript-eslint/no-explicit-any -- Only the caller knows what its own arguments are. */
export interface PermissionOptions {
  /**
   * Gives the id of the Malet to check on.
   * @param args A resolver's arguments, or a reference resolver's reference. In a controller: the path, the query and the body together.
   * @param source A field resolver's parent. In a controller: the request.
   */
  malet?: (args: any, source: any) => unknown;
}
/* eslint-enable @typescript-eslint/no-explicit-any */

export interface Requirement extends PermissionOptions {
  permission: string;
}

const KEY = 'orgs-client:requirements';

/** The requirements on a class or a method. A class's requirements include those of its base classes. */
export const requirementsOf = (target: object): Requirement[] => Reflect.getMetadata(KEY, target) ?? [];

export function addRequirement(target: object, requirement: Requirement): void {
  Reflect.defineMetadata(KEY, [...requirementsOf(target), requirement], target);
}
