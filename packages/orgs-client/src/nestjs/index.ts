export { OrgsClient, OrgsError, Permission } from '..';
export type { OrgsOptions, PermissionName } from '..';
export { Checked, RequirePermission, UserId } from './decorators';
export { PermissionsGuard } from './guard';
export type { CheckedIds } from './guard';
export { OrgsModule } from './module';
export type { OrgsAsyncOptions } from './module';
export type { PermissionOptions } from './requirements';
