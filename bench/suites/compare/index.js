// The service against NestJS and Better Auth, request for request.

import assert from 'node:assert/strict';
import { availableParallelism } from 'node:os';
import { seed } from '../../data/seed.js';
import { ORGANIZATIONS_PER_USER, USUAL_SIZE } from '../../data/world.js';
import { runContest } from '../../harness/contest.js';
import { number, printTable } from '../../harness/report.js';
import { startPeer, startService } from '../../harness/service.js';
import { enterBetterAuth } from './better-auth.js';
import { WORKLOADS, busy, world } from './workloads.js';

/** @import { Entrant } from '../../harness/contest.js' */
/** @import { Row } from '../../harness/report.js' */
/** @import { Bench, Suite } from '../../main.js' */
/** @import { Workload } from './workloads.js' */

const CONNECTIONS = 32;
const METHOD = `wrk at ${CONNECTIONS} connections, over ${world.length} organizations of ${USUAL_SIZE.members} \
members, each user in ${ORGANIZATIONS_PER_USER}. The peer is NestJS with Apollo Federation and Mongoose, in a \
process per core. For \`/internal/authorize\` it is Better Auth's \`has-permission\`, in a process per core \
too. The last column is processor time a request, the service's and MongoDB's.`;

/** @type {Suite} */
export const compare = { name: 'compare', workloads: WORKLOADS.map(({ name }) => name), run };

/**
 * @param {Bench} bench
 * @param {string[]} names
 */
async function run(bench, names) {
  const { options } = bench;
  const chosen = WORKLOADS.filter(({ name }) => names.includes(name));
  const data = [...world, busy];
  const service = await startService(bench, await seed(bench, 'compare', data));
  const needsNest = !options.solo && chosen.some(({ peer }) => peer === 'NestJS');
  const nest = needsNest ? await startPeer(bench, await seed(bench, 'nest', data), 'NestJS', 'nest/main.js') : null;

  /** @type {Row[]} */
  const rows = [];
  for (const workload of chosen) {
    const { peer, calls, writes } = workload;
    /** @type {Entrant[]} */
    const entrants = (nest && peer === 'NestJS' ? [service, nest] : [service]).map((side) => ({
      side,
      writes,
      calls: () => calls(side.db),
    }));
    const needsBetterAuth = !options.solo && peer === 'Better Auth';
    const betterAuths = needsBetterAuth ? [await enterBetterAuth(bench, availableParallelism())] : [];
    rows.push(...(await measure(bench, workload, [...entrants, ...betterAuths])));
    await Promise.all(betterAuths.map(({ side }) => side.stop()));
  }
  const [figure, reference] = [service.peakMemory(), nest?.peakMemory()];
  rows.push({ work: 'Peak memory', unit: 'MiB', figure, reference, target: { atMost: 1 / 10 } });
  printTable('Requests', METHOD, ['orgs', 'Peer'], rows);
  await Promise.all([service.stop(), nest?.stop()]);
}

/**
 * @param {Bench} bench
 * @param {Workload} workload
 * @param {Entrant[]} entrants The service first.
 * @returns {Promise<Row[]>}
 */
async function measure({ folder, options }, { name, title, rate, p99, meaning, isWhole }, entrants) {
  /** @param {string[][]} answers */
  const check = (answers) => {
    const [ours, ...others] = answers.map((texts) => texts.map((text) => meaning(text)));
    ours.forEach((answer, index) => {
      assert(isWhole(answer), `${name} lacks data: ${answers[0][index]}`);
      for (const theirs of others) assert.deepEqual(answer, theirs[index]);
    });
  };
  const pace = { ...options, connections: CONNECTIONS };
  const [ours, theirs] = await runContest({ name, folder, pace, entrants, check });
  const own = { unit: 'req/s', figure: ours.rate };
  const cost = `${number(ours.own)} + ${number(ours.mongo)}`;
  return [
    { ...own, work: title, reference: theirs?.rate, target: { atLeast: rate }, cost },
    { work: '… its p99', unit: 'ms', figure: ours.p99, reference: theirs?.p99, target: { atMost: p99 } },
  ];
}
