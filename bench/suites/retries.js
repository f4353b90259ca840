// What an idempotency key adds to a change.

import assert from 'node:assert/strict';
import { seed } from '../data/seed.js';
import { runContest } from '../harness/contest.js';
import { number, printTable } from '../harness/report.js';
import { startService } from '../harness/service.js';
import { roleChangeCalls } from './calls.js';
import { busy, seats, world } from './compare/workloads.js';

/** @import { Entrant, KeyedCall } from '../harness/contest.js' */
/** @import { Bench, Suite } from '../main.js' */

const CASES = [
  { work: `Over ${world.length} organizations`, connections: 32, members: seats },
  { work: 'All in one organization', connections: 32, members: busy.members.map((one) => ({ org: busy, ...one })) },
  { work: 'One at a time', connections: 1, members: seats },
];

/** @type {Suite} */
export const retries = { name: 'retries', workloads: ['retries'], run };

/** @type {(call: KeyedCall) => KeyedCall} */
const withKey = (call) => ({ ...call, headers: { ...call.headers, 'idempotency-key': '{fresh}' } });

/** @param {Bench} bench */
async function run(bench) {
  const { folder, options } = bench;
  const db = await seed(bench, 'retries', [...world, busy]);
  const side = await startService(bench, db);
  const rows = [];
  const records = () => db.collection('idempotency_records').estimatedDocumentCount();
  for (const { work, connections, members } of CASES) {
    const [calls, before] = [() => roleChangeCalls(db, members), await records()];
    /** @type {Entrant[]} */
    const entrants = [
      { side: { ...side, name: 'with a key' }, writes: true, calls: async () => (await calls()).map(withKey) },
      { side: { ...side, name: 'without' }, writes: true, calls },
    ];
    const pace = { ...options, warm: Math.min(options.warm, 2), connections };
    const [keyed, plain] = await runContest({ name: 'retries', folder, pace, entrants, check: sameAnswers });
    assert((await records()) - before >= keyed.replies, 'The keys were not recorded.');
    // The next case asks for its answers with the text of the placeholder as its key.
    await db.collection('idempotency_records').deleteMany({});
    const [figure, reference] = [keyed, plain].map(({ rate }) => 1e6 / rate);
    const cost = `${number(keyed.own)} + ${number(keyed.mongo)}`;
    rows.push({ work, unit: 'µs', figure, reference, target: { atMost: 4 / 3 }, cost });
  }
  await side.stop();
  const method = 'The time for each `updateMemberRole`, as one over the rate. Each request has a new key.';
  printTable('Idempotency keys', method, ['With a key', 'Without'], rows);
}

/** @param {string[][]} answers */
function sameAnswers([keyed, plain]) {
  assert.deepEqual(keyed, plain);
}
