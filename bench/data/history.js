// An organization's audit log in the stored format, with a hash chain that the service accepts.

import { createHash } from 'node:crypto';
import { Long, ObjectId } from 'mongodb';
import { idOf, timeOf } from './world.js';

/** @import { Organization } from './world.js' */
/** @typedef {{ eventType: string, actorId: string, targetUserId: string | null, metadata: object }} Happening */

/**
 * The founding, the joinings and the Malets, then changes of role until the log has its length.
 * @param {Organization} org
 * @returns {Generator<Happening>}
 */
function* eventContents({ name, members, malets, events }) {
  const [{ userId: actorId }, ...others] = members;
  yield { eventType: 'ORG_CREATED', actorId, targetUserId: null, metadata: { name } };
  for (const { userId, role } of others) {
    yield { eventType: 'MEMBER_JOINED', actorId, targetUserId: userId, metadata: { role } };
  }
  for (const maletId of malets) {
    yield { eventType: 'MALET_REGISTERED', actorId: 'system', targetUserId: null, metadata: { maletId } };
  }
  // They all befall one member, so that the others' events lie far back in a long log.
  for (let left = events - members.length - malets.length; left > 0; left--) {
    const [oldRole, newRole] = left % 2 === 1 ? ['VIEWER', 'MEMBER'] : ['MEMBER', 'VIEWER'];
    yield { eventType: 'ROLE_CHANGED', actorId, targetUserId: others[0].userId, metadata: { oldRole, newRole } };
  }
}

/**
 * @param {Organization} org
 * @returns {Generator<import('mongodb').Document & { hash: string }>}
 */
export function* auditEvents(org) {
  const organizationId = new ObjectId(org.id);
  /** @type {string | null} */
  let previousHash = null;
  let sequence = 0;
  for (const happening of eventContents(org)) {
    sequence += 1;
    const [id, createdAt] = [idOf('event', org.index, sequence), timeOf(sequence)];
    // The order of the keys is part of what is hashed.
    const content = JSON.stringify({ id, organizationId: org.id, sequence, ...happening, createdAt, previousHash });
    /** @type {string} */
    const hash = createHash('sha256').update(content).digest('hex');
    yield {
      _id: new ObjectId(id),
      organizationId,
      sequence: Long.fromNumber(sequence),
      ...happening,
      metadata: JSON.stringify(happening.metadata),
      createdAt,
      previousHash,
      hash,
    };
    previousHash = hash;
  }
}
