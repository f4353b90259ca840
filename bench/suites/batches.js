// Batches of checks through AuthZEN, beside single calls and Better Auth.

import assert from 'node:assert/strict';
import { availableParallelism } from 'node:os';
import { seed } from '../data/seed.js';
import { runContest } from '../harness/contest.js';
import { range } from '../harness/flow.js';
import { number, printTable } from '../harness/report.js';
import { authzenCall, internalCall, startService } from '../harness/service.js';
import { enterBetterAuth } from './compare/better-auth.js';
import { seats, users, world } from './compare/workloads.js';

/** @import { Entrant, KeyedCall } from '../harness/contest.js' */
/** @import { Row } from '../harness/report.js' */
/** @import { Bench, Suite } from '../main.js' */
/** @typedef {{ userId: string, orgId: string, maletId?: string, allowed: boolean }} Check */

const CONNECTIONS = 32;
const SIZE = 100;
/** Owners and admins hold it. */
const PERMISSION = 'MANAGE_MEMBERS';

/** @type {Suite} */
export const batches = { name: 'batches', workloads: ['batches'], run };

/** @type {(seat: import('./calls.js').Seat) => Check} */
const checkOf = ({ org, userId, role }) => ({ userId, orgId: org.id, allowed: role !== 'MEMBER' });

/** Each check is for another member of another organization, so a batch shares no read among its checks. */
const strangers = range(seats.length / SIZE).map((batch) => seats.slice(batch * SIZE, (batch + 1) * SIZE).map(checkOf));

/** Each batch is one user's page of orders, which lie in the Malets of their organizations. */
const pages = users.slice(0, strangers.length).map((user) => {
  const own = seats.filter(({ userId }) => userId === user);
  const checks = own.flatMap((seat) => seat.org.malets.map((maletId) => ({ ...checkOf(seat), maletId })));
  return range(SIZE).map((order) => checks[order % checks.length]);
});

/** @type {(checks: Check[], index: number) => KeyedCall} */
function batchCall(checks, index) {
  const evaluations = checks.map(({ userId, orgId, maletId }) => ({
    subject: { type: 'user', id: userId },
    action: { name: PERMISSION },
    resource: maletId ? { type: 'malet', id: maletId, properties: { orgId } } : { type: 'organization', id: orgId },
  }));
  return { ...authzenCall('evaluations', { evaluations }), answerKey: String(index) };
}

/** @type {(check: Check) => KeyedCall} */
const singleCall = ({ userId, orgId, maletId }) => ({
  ...internalCall('authorize', { userId, orgId, maletId, permission: PERMISSION }),
  answerKey: userId + orgId,
});

/** @param {Bench} bench */
async function run(bench) {
  const side = await startService(bench, await seed(bench, 'batches', world));
  const peer = bench.options.solo ? undefined : await enterBetterAuth(bench, availableParallelism());
  const rows = [
    ...(await measure(bench, side, peer, "One user's page of 100 orders, in 25 Malets", pages)),
    ...(await measure(bench, side, peer, '100 members of 100 organizations', strangers)),
  ];
  await Promise.all([side.stop(), peer?.side.stop()]);
  const method = `wrk at ${CONNECTIONS} connections, with ${SIZE} checks a batch. The single calls put the same \
checks to \`/internal/authorize\`. Better Auth runs a process per core, and checks on organizations only. The last \
column is processor time a check, the service's and MongoDB's.`;
  printTable('Batches', method, ['In batches', 'One at a time'], rows);
}

/**
 * @param {Bench} bench
 * @param {import('../harness/service.js').Side} side
 * @param {Entrant | undefined} peer
 * @param {string} work
 * @param {Check[][]} all
 * @returns {Promise<Row[]>}
 */
async function measure({ folder, options }, side, peer, work, all) {
  const [batched, single, theirs] = await runContest({
    name: 'batches',
    folder,
    pace: { ...options, connections: CONNECTIONS },
    entrants: [
      { side: { ...side, name: 'in batches' }, calls: () => all.map(batchCall) },
      { side: { ...side, name: 'one at a time' }, calls: () => all.flat().map(singleCall) },
      ...(peer ? [peer] : []),
    ],
    check: ([answers]) => {
      const expected = all.map((checks) => ({ evaluations: checks.map(({ allowed }) => ({ decision: allowed })) }));
      assert.deepEqual(answers.map((text) => JSON.parse(text)), expected);
    },
  });
  const own = { unit: 'checks/s', figure: batched.rate * SIZE };
  const cost = `${number(batched.own / SIZE)} + ${number(batched.mongo / SIZE)}`;
  return [
    { ...own, work, reference: single.rate, target: { atLeast: 10 }, cost },
    { ...own, work: '… beside Better Auth', reference: theirs?.rate, target: { atLeast: 200 } },
  ];
}
