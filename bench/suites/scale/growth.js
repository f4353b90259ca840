// The service against itself: the usual data, and far more of it.

import assert from 'node:assert/strict';
import { seed } from '../../data/seed.js';
import { USUAL_ORGANIZATIONS, USUAL_SIZE, makeWorld } from '../../data/world.js';
import { runContest } from '../../harness/contest.js';
import { number, printTable, progress } from '../../harness/report.js';
import { startService } from '../../harness/service.js';
import { OPERATIONS, PAGE } from './operations.js';
import { FLAT_MEMORY } from './targets.js';

/** @import { Bench } from '../../main.js' */

const LARGE_ORGANIZATIONS = 10 * USUAL_ORGANIZATIONS;
const LARGE_SIZE = { members: 100_000, events: 1_000_000 };

/** @param {Bench} bench */
export async function growth(bench) {
  const { folder, options } = bench;
  /** @type {(full: number) => number} */
  const shrunk = (full) => Math.ceil(full / options.shrink / USUAL_SIZE.members) * USUAL_SIZE.members;
  const count = shrunk(LARGE_ORGANIZATIONS);
  const size = { members: shrunk(LARGE_SIZE.members), events: shrunk(LARGE_SIZE.events) };
  const subjects = [
    await prepare(bench, 'large', makeWorld(count, size)),
    await prepare(bench, 'usual', makeWorld(USUAL_ORGANIZATIONS)),
  ];
  // Otherwise the checkpoint of all that was just seeded would fall into somebody's turn.
  await bench.mongo.client.db('admin').command({ fsync: 1 });

  // There is no compiler to warm, and a second gives hundreds of samples.
  const [warm, seconds] = [Math.ceil(options.warm / 20), Math.ceil(options.seconds / 5)];
  const pace = { connections: 1, warm, seconds, runs: options.runs };
  const rows = [];
  for (const { title, calls, writes, isWhole } of OPERATIONS) {
    const entrants = subjects.map((subject) => ({ side: subject.side, writes, calls: () => calls(subject) }));
    /** @param {string[][]} answers */
    const check = (answers) => answers.flat().forEach((text) => assert(isWhole(text), `${title} lacks data: ${text}`));
    const [large, usual] = await runContest({ name: title, folder, pace, entrants, check });
    rows.push({ work: title, unit: 'ms', figure: large.p50, reference: usual.p50, target: { atMost: 1.5 } });
  }
  const [figure, reference] = subjects.map(({ side }) => side.peakMemory());
  rows.push({ work: 'Peak memory', unit: 'MiB', figure, reference, target: FLAT_MEMORY });

  const method = `Median latency under wrk at one connection, with pages of ${PAGE}: ${warm} s of warm-up, then the \
median of ${pace.runs} run(s) of ${seconds} s. Usual is ${USUAL_ORGANIZATIONS} organizations of ${USUAL_SIZE.members} \
members and ${USUAL_SIZE.events} audit events. Large is ${number(count)}, and the one that is asked about has \
${number(size.members)} members and ${number(size.events)} audit events.`;
  printTable('Growth', method, ['Large', 'Usual'], rows);
  for (const { side } of subjects) {
    await side.stop();
    await side.db.dropDatabase();
  }
}

/**
 * @param {Bench} bench
 * @param {string} name
 * @param {import('../../data/world.js').Organization[]} world
 * @returns {Promise<import('./operations.js').Subject>}
 */
async function prepare(bench, name, world) {
  progress(`growth: seeding and indexing the ${name} data`);
  const service = await startService(bench, await seed(bench, name, world));
  return { side: { ...service, name }, org: world[0] };
}
