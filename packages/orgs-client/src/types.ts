// The arguments and answers of the client's methods. `schema/internal.openapi.json` describes each field.

import type { PermissionName } from './permission';

export interface MaletSearch {
  userId: string;
  permission: PermissionName;
  /**
   * Limits the question to this organization, which leaves out the user's personal Malets and those of other organizations.
   */
  orgId?: string | null;
}

/** A permission check. It needs an organization, a Malet or both. With both, the Malet must belong to that organization. */
export interface Check extends MaletSearch {
  maletId?: string | null;
}

export interface Question {
  userId: string;
  orgId: string;
  /** The permission to check. Leave this key out to check only membership. */
  permission?: PermissionName;
  maletId?: string | null;
}

export interface Verdict {
  allowed: boolean;
  role: 'OWNER' | 'ADMIN' | 'MEMBER' | 'VIEWER' | null;
  verticalRole: string | null;
  permissions: string[];
}

export interface CatalogEntry {
  name: string;
  description: string | null;
}

export interface CatalogEntries {
  permissions: CatalogEntry[];
  verticalRoles: CatalogEntry[];
  events: CatalogEntry[];
}

export interface Tenant {
  id: string;
  name: string;
  slug: string;
  tagline: string | null;
  status: 'ENABLED' | 'UNDER_REVIEW';
  metadata: unknown;
}

export interface MaletOwner {
  ownerType: 'USER' | 'ORGANIZATION';
  ownerId: string;
}

/** A user's name and e-mail address. A field that is left out or null stays as it is, and empty text clears it. */
export interface UserDetails {
  name?: string | null;
  email?: string | null;
}

export interface Erasure {
  erasure: 'NONE' | 'RUNNING' | 'DONE';
}

export interface PublishedEvent {
  /** The event's id. If it is given, sending the event again is safe. */
  id?: string;
  type: string;
  organizationId: string;
  maletId?: string | null;
  data: unknown;
}

export interface Published {
  id: string;
  deliveries: number;
}

export interface AuditEvent {
  /** The event's id. Sending the same id again within 30 days adds no second event. */
  id: string;
  organizationId: string;
  /** What was done, as a dotted name such as `order.refunded`. */
  action: string;
  actorId: string;
  targetUserId?: string | null;
  maletId?: string | null;
  details?: Record<string, string | number | boolean | null>;
}

export interface Recorded {
  sequence: number;
  hash: string;
}
