// Gives Better Auth the same organizations and members, and each user a real session.

import { randomUUID } from 'node:crypto';
import { ObjectId } from 'mongodb';
import { timeOf } from '../../data/world.js';
import { mapConcurrently } from '../../harness/flow.js';
import { send } from '../../harness/http.js';
import { startPeer } from '../../harness/service.js';
import { seats, users, world } from './workloads.js';

/** @import { Side } from '../../harness/service.js' */
/** @typedef {{ id: ObjectId, cookie: string }} Account */

/**
 * @param {import('../../main.js').Bench} bench
 * @param {number} processes
 * @returns {Promise<import('../../harness/contest.js').Entrant>}
 */
export async function enterBetterAuth(bench, processes) {
  const db = bench.mongo.client.db(`better_auth_${processes}`);
  const side = await startPeer(bench, db, `Better Auth in ${processes} process(es)`, 'better-auth.js', processes);
  const accounts = Object.fromEntries(await mapConcurrently(users, 8, async (id) => [id, await signUp(side, id)]));

  const createdAt = timeOf(1);
  const organizations = world.map(({ id, name, slug }) => ({ _id: new ObjectId(id), name, slug, createdAt }));
  const members = seats.map(({ org, userId, role }) => ({
    organizationId: new ObjectId(org.id),
    userId: accounts[userId].id,
    role: role.toLowerCase(),
    createdAt,
  }));
  await db.collection('organization').insertMany(organizations);
  await db.collection('member').insertMany(members);
  // A call that missed the cookie cache would now be refused, so a run that passes shows that none did.
  await db.collection('session').deleteMany({});

  // Owners and admins hold this, as they hold MANAGE_MEMBERS.
  const permissions = { member: ['create'] };
  const calls = seats.map(({ org, userId, role }) => ({
    path: '/api/auth/organization/has-permission',
    headers: { origin: side.url, cookie: accounts[userId].cookie },
    body: JSON.stringify({ organizationId: org.id, permissions }),
    answerKey: org.id + role,
  }));
  return { side, calls: () => calls };
}

/**
 * @param {Side} side
 * @param {string} name
 * @returns {Promise<Account>}
 */
async function signUp(side, name) {
  const body = JSON.stringify({ name, email: `${name}@example.com`, password: randomUUID() });
  const { text, headers } = await send(side, { path: '/api/auth/sign-up/email', headers: { origin: side.url }, body });
  const cookie = (headers['set-cookie'] ?? []).map((line) => line.split(';')[0]).join('; ');
  return { id: new ObjectId(String(JSON.parse(text).user.id)), cookie };
}
