export { OrgsClient } from './client';
export { OrgsError } from './error';
export { Permission } from './permission';
export type { Catalog, PermissionName } from './permission';
export type { OrgsOptions } from './transport';
export type * from './types';
