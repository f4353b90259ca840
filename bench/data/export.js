// An export of a NestJS service, as `mongoexport` writes it. The organizations' rows take turns, as live ones do.

import { createWriteStream } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { idOf, timeOf } from './world.js';

const ROWS_IN_A_WRITE = 1000;

/** @type {(...id: Parameters<typeof idOf>) => object} */
const oid = (...id) => ({ $oid: idOf(...id) });
/** @type {(sequence: number) => object} */
const date = (sequence) => ({ $date: timeOf(sequence).toISOString() });

/** @type {Record<string, (org: number, nth: number) => object>} */
const ROWS = {
  organizations: (org) => ({
    _id: oid('organization', org),
    orgID: `ORG-${org}`,
    name: `Shop ${org}`,
    slug: `shop-${org}`,
    category: 'restaurant',
    createdAt: date(0),
  }),
  memberships: (org, nth) => ({
    _id: oid('membership', nth, org),
    organizationId: oid('organization', org),
    userId: `user-${org >> 2}-${nth}`,
    role: nth === 0 ? 'OWNER' : 'MEMBER',
    joinedAt: date(nth),
  }),
  org_audit_events: (org, nth) => ({
    _id: oid('event', nth, org),
    organizationId: oid('organization', org),
    eventType: 'MEMBER_JOINED',
    actorId: `user-${org >> 2}-0`,
    targetUserId: `user-${org >> 2}-${nth}`,
    metadata: { role: 'MEMBER' },
    createdAt: date(nth),
  }),
};

export const COLLECTIONS = Object.keys(ROWS);

/**
 * @param {string} folder
 * @param {number} organizations
 * @param {number} each How many members each has, and how many events.
 */
export async function writeExport(folder, organizations, each) {
  await mkdir(folder, { recursive: true });
  for (const [name, row] of Object.entries(ROWS)) {
    const count = organizations * (name === 'organizations' ? 1 : each);
    await pipeline(function* () {
      for (let start = 0; start < count; start += ROWS_IN_A_WRITE) {
        const numbers = Array.from({ length: Math.min(ROWS_IN_A_WRITE, count - start) }, (_, at) => start + at);
        yield numbers.map((n) => `${JSON.stringify(row(n % organizations, Math.floor(n / organizations)))}\n`).join('');
      }
    }, createWriteStream(join(folder, `${name}.json`)));
  }
}
