// What reuse gains, and what it costs where it cannot help.
// Two instances on one database take turns, and one of them reuses nothing.

import assert from 'node:assert/strict';
import { seed } from '../data/seed.js';
import { runContest } from '../harness/contest.js';
import { range } from '../harness/flow.js';
import { number, printTable } from '../harness/report.js';
import { graphqlCall, startService } from '../harness/service.js';
import { authorizeCall, membersCall, roleChangeCalls } from './calls.js';
import { seats, world } from './compare/workloads.js';

/** @import { Entrant, KeyedCall } from '../harness/contest.js' */
/** @import { Row } from '../harness/report.js' */
/** @import { Side } from '../harness/service.js' */
/** @import { Bench, Suite } from '../main.js' */
/** @import { Seat } from './calls.js' */

const CONNECTIONS = 32;
const READS_FOR_A_CHANGE = 10;
const NO_WORSE = 1 / 1.1;
/** It leaves out the role, so that its answer stays the same while roles change. */
const MEMBER_IDS = 'query ($id: ID) { organization(id: $id) { id members { id userId name joinedAt } } }';
const admins = seats.filter(({ role }) => role === 'ADMIN');

/** @type {Suite} */
export const reuse = { name: 'reuse', workloads: ['reuse'], run };

/** @type {(seat: Seat) => KeyedCall} */
const memberIdsCall = ({ org, userId }) => ({
  ...graphqlCall(userId, MEMBER_IDS, { id: org.id }),
  answerKey: `members of ${org.id}`,
});

/**
 * Role changes in all organizations in turn, each followed by ten reads by admins, whose roles stay.
 * @param {import('mongodb').Db} db
 * @param {(seat: Seat) => KeyedCall} read
 * @returns {Promise<KeyedCall[]>}
 */
async function amongChanges(db, read) {
  const [changes, reads] = [await roleChangeCalls(db, seats.slice(0, 8 * world.length)), admins.map(read)];
  const after = (/** @type {number} */ index) =>
    range(READS_FOR_A_CHANGE).map((step) => reads[(index * READS_FOR_A_CHANGE + step) % reads.length]);
  return changes.flatMap((change, index) => [change, ...after(index)]);
}

/** @param {Bench} bench */
async function run(bench) {
  const db = await seed(bench, 'reuse', world);
  /** @type {(mib: number) => Promise<Side>} */
  const start = async (mib) => ({ ...(await startService(bench, db, ['--reuse-mib', `${mib}`])), name: `${mib} MiB` });
  const [roomy, cramped, without] = [await start(32), await start(1), await start(0)];

  /** @type {(work: string, side: Side, atLeast: number, calls: Entrant['calls']) => Promise<Row>} */
  const measure = async (work, side, atLeast, calls) => {
    const [ours, plain] = await runContest({
      name: 'reuse',
      folder: bench.folder,
      pace: { ...bench.options, warm: Math.min(bench.options.warm, 5), connections: CONNECTIONS },
      entrants: [side, without].map((one) => ({ side: one, calls })),
      check: ([first, second]) => assert.deepEqual(first, second),
    });
    const cost = `${number(ours.own)} + ${number(ours.mongo)}`;
    return { work, unit: 'req/s', figure: ours.rate, reference: plain.rate, target: { atLeast }, cost };
  };
  const [checks, lists] = [() => seats.map(authorizeCall), () => seats.map(membersCall)];
  const rows = [
    await measure('`/internal/authorize`', roomy, 1.2, checks),
    await measure('50 `members`', roomy, 1.5, lists),
    await measure('Checks, with more organizations than fit', cramped, NO_WORSE, checks),
    await measure('`members`, with more organizations than fit', cramped, NO_WORSE, lists),
    await measure('Checks, with a change for every ten', roomy, NO_WORSE, () => amongChanges(db, authorizeCall)),
    await measure('`members`, with a change for every ten', roomy, NO_WORSE, () => amongChanges(db, memberIdsCall)),
  ];
  await Promise.all([roomy, cramped, without].map((side) => side.stop()));
  const method = `wrk at ${CONNECTIONS} connections, over ${world.length} organizations. Where they do not fit, the \
instance has 1 MiB for them in place of 32.`;
  printTable('Reuse', method, ['With reuse', 'Without'], rows);
}
