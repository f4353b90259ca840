// How fast a backlog leaves, against a loop that only posts it.

import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { seed } from '../../data/seed.js';
import { mapConcurrently, range } from '../../harness/flow.js';
import { runToEnd } from '../../harness/processes.js';
import { number, printTable, progress } from '../../harness/report.js';
import { startService } from '../../harness/service.js';
import { median } from '../../harness/statistics.js';
import { checkArrivals, delivered, publish, subscribe, world } from './endpoints.js';

/** @import { Bench } from '../../main.js' */
/** @import { Endpoint } from './endpoints.js' */
/** @import { Arrival, Receiver } from './receiver.js' */

const DELIVERIES = 20_000;
const BARE_LOOP = fileURLToPath(new URL('../../peers/bare-loop.js', import.meta.url));
/** Only the last counts. The others let V8 compile the loop. */
const BARE_PASSES = 4;

/**
 * @param {Bench} bench
 * @param {Receiver} receiver
 */
export async function drain(bench, receiver) {
  const { runs, shrink, solo } = bench.options;
  const count = Math.round(DELIVERIES / shrink);
  const [ours, bare] = /** @type {number[][]} */ ([[], []]);
  for (const run of range(runs)) {
    // A database for each run, so that none inherits leases or finished deliveries.
    const db = await seed(bench, `drain_${run}`, world);
    const publisher = await startService(bench, db, ['--no-dispatcher']);
    const endpoints = await subscribe(publisher, receiver);
    await mapConcurrently(range(count), 32, (order) => publish(publisher, order));
    await publisher.stop();

    const dispatcher = await startService(bench, db);
    await delivered(dispatcher, receiver, count);
    const memory = dispatcher.peakMemory();
    await dispatcher.stop();
    ours.push(rateOf(receiver.arrivals.splice(0), endpoints, count));
    progress(`drain, orgs, run ${run + 1}: ${number(ours[run])}/s, peak memory ${number(memory)} MiB`);

    if (!solo) {
      await runBareLoop(bench, db, endpoints);
      bare.push(rateOf(receiver.arrivals.splice(0).slice((BARE_PASSES - 1) * count), endpoints, count));
      progress(`drain, bare loop, run ${run + 1}: ${number(bare[run])}/s`);
    }
    await db.dropDatabase();
  }
  const method = `The events are queued with no dispatcher running, then one starts cold. The rate is from the first \
arrival to the last, and the median of ${runs} run(s). The bare loop signs and posts the same bodies to the same \
receiver, after ${BARE_PASSES - 1} passes to warm it, and stores nothing.`;
  const work = `${number(count)} deliveries to ${world.length} endpoints`;
  const [figure, reference] = [median(ours), solo ? undefined : median(bare)];
  const row = { work, unit: 'a second', figure, reference, target: { atLeast: 1 / 5 } };
  printTable('Draining webhooks', method, ['orgs', 'Bare loop'], [row]);
}

/**
 * @param {Arrival[]} arrivals
 * @param {Endpoint[]} endpoints
 * @param {number} count
 * @returns {number}
 */
function rateOf(arrivals, endpoints, count) {
  checkArrivals(arrivals, endpoints, count);
  return (count - 1) / ((arrivals[count - 1].at - arrivals[0].at) / 1000);
}

/**
 * @param {Bench} bench
 * @param {import('mongodb').Db} db Holds the bodies that the service sent.
 * @param {Endpoint[]} endpoints
 */
async function runBareLoop({ folder }, db, endpoints) {
  const projection = { id: { $toString: '$_id' }, orgId: { $toString: '$organizationId' }, body: '$payload' };
  const stored = await db.collection('webhook_deliveries').find().project(projection).toArray();
  const lanes = endpoints.map((each) => ({ ...each, deliveries: stored.filter(({ orgId }) => orgId === each.orgId) }));
  const job = join(folder, 'bare-loop.json');
  await writeFile(job, JSON.stringify({ passes: BARE_PASSES, lanes }));
  await runToEnd(process.execPath, [BARE_LOOP, job], 300);
}
