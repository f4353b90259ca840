// What the default line of log a request costs the quickest read.

import assert from 'node:assert/strict';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { seed } from '../data/seed.js';
import { runContest } from '../harness/contest.js';
import { printTable } from '../harness/report.js';
import { startService } from '../harness/service.js';
import { organizationCall } from './calls.js';
import { seats, world } from './compare/workloads.js';

/** @import { Bench, Suite } from '../main.js' */

const CONNECTIONS = 32;

/** @type {Suite} */
export const requestLog = { name: 'request-log', workloads: ['logged'], run };

/** @param {Bench} bench */
async function run(bench) {
  const [db, file] = [await seed(bench, 'request_log', world), await open(join(bench.folder, 'requests.log'), 'w')];
  const sides = [
    { ...(await startService(bench, db, ['--log', 'info'], { log: file.fd })), name: 'with the log' },
    { ...(await startService(bench, db)), name: 'without' },
  ];
  const [logged, silent] = await runContest({
    name: 'logged',
    folder: bench.folder,
    pace: { ...bench.options, warm: Math.min(bench.options.warm, 2), connections: CONNECTIONS },
    entrants: sides.map((side) => ({ side, calls: () => seats.map(organizationCall) })),
    check: ([one, other]) => assert.deepEqual(one, other),
  });
  await Promise.all(sides.map((side) => side.stop()));
  assert((await file.stat()).size > 100 * logged.replies, 'The requests were not logged.');
  await file.close();
  const row = { work: 'One organization', unit: 'req/s', figure: logged.rate, reference: silent.rate };
  printTable('The request log', `wrk at ${CONNECTIONS} connections, logging to a file.`, ['With', 'Without'], [row]);
}
