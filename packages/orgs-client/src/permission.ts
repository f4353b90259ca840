/** The service's own permissions, and those of the built-in catalog. */
export const Permission = Object.freeze({
  DELETE_ORG: 'DELETE_ORG',
  MANAGE_SETTINGS: 'MANAGE_SETTINGS',
  MANAGE_MEMBERS: 'MANAGE_MEMBERS',
  MANAGE_ROLES: 'MANAGE_ROLES',
  MANAGE_WEBHOOKS: 'MANAGE_WEBHOOKS',
  MANAGE_MALETS: 'MANAGE_MALETS',
  VIEW_AUDIT_LOGS: 'VIEW_AUDIT_LOGS',
  VIEW_ANALYTICS: 'VIEW_ANALYTICS',
  VIEW_ORDERS: 'VIEW_ORDERS',
  MANAGE_ORDERS: 'MANAGE_ORDERS',
  MANAGE_PRODUCTS: 'MANAGE_PRODUCTS',
  VIEW_MANIFESTS: 'VIEW_MANIFESTS',
  MANAGE_BOOKINGS: 'MANAGE_BOOKINGS',
  CONTACT_GUESTS: 'CONTACT_GUESTS',
  ACCESS_KDS: 'ACCESS_KDS',
  UPDATE_ORDER_STATUS: 'UPDATE_ORDER_STATUS',
  CREATE_ORDERS: 'CREATE_ORDERS',
  UPLOAD_IMAGES: 'UPLOAD_IMAGES',
  MANAGE_GALLERIES: 'MANAGE_GALLERIES',
  ACCESS_PROOFING: 'ACCESS_PROOFING',
  EDIT_BLOGS: 'EDIT_BLOGS',
  EDIT_PRODUCTS: 'EDIT_PRODUCTS',
} as const);

export type Permission = (typeof Permission)[keyof typeof Permission];

/**
 * A platform with its own catalog declares its names here, and the compiler then refuses any other:
 *
 *     declare module 'orgs-client' {
 *       interface Catalog { permission: 'MANAGE_APPOINTMENTS' | 'MANAGE_MEMBERS' }
 *     }
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- The platform adds to it.
export interface Catalog {}

/** The permission names that the platform has declared in `Catalog`. If it has declared none, any string is allowed. */
export type PermissionName = Catalog extends { permission: infer Name extends string } ? Name : Permission | (string & {});

/** Throws unless `permission` is a non-blank string. A misspelt member of `Permission` is `undefined` in JavaScript. */
export function requireName(permission: unknown, caller: string): asserts permission is string {
  if (typeof permission !== 'string' || permission.trim() === '') {
    throw new TypeError(`${caller} needs a permission's name, and got ${JSON.stringify(permission)}. Check its spelling.`);
  }
}
