// How fast a backlog leaves, against what wrk gets from the same receiver.

import { seed } from '../../data/seed.js';
import { mapConcurrently, range } from '../../harness/flow.js';
import { number, printTable, progress } from '../../harness/report.js';
import { startService } from '../../harness/service.js';
import { median } from '../../harness/statistics.js';
import { runWrk } from '../../harness/wrk.js';
import { drainByBullMq } from './bullmq.js';
import { checkArrivals, delivered, publish, subscribe, world } from './endpoints.js';
import { parse } from './receiver.js';

/** @import { Bench } from '../../main.js' */
/** @import { Endpoint } from './endpoints.js' */
/** @import { Arrival, Receiver } from './receiver.js' */

const DELIVERIES = 20_000;
const CONNECTIONS = 32;

/**
 * @param {Bench} bench
 * @param {Receiver} receiver
 */
export async function drain(bench, receiver) {
  const { runs, seconds, shrink, solo } = bench.options;
  const count = Math.round(DELIVERIES / shrink);
  const [ours, ceiling, bullMq] = /** @type {number[][]} */ ([[], [], []]);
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
    const arrivals = receiver.arrivals.splice(0);
    ours.push(rateOf(arrivals, endpoints, count));
    progress(`drain, orgs, run ${run + 1}: ${number(ours[run])}/s, peak memory ${number(memory)} MiB`);

    if (!solo) {
      const calls = arrivals.slice(0, world.length).map(parse);
      const load = { folder: bench.folder, url: receiver.url, calls, answers: [''], connections: CONNECTIONS, seconds };
      ceiling.push((await runWrk(load)).rate);
      receiver.arrivals.length = 0;
      progress(`drain, wrk, run ${run + 1}: ${number(ceiling[run])}/s`);
      await drainByBullMq(bench, endpoints, arrivals);
      bullMq.push(rateOf(receiver.arrivals.splice(0), endpoints, count));
      progress(`drain, BullMQ, run ${run + 1}: ${number(bullMq[run])}/s`);
    }
    await db.dropDatabase();
  }
  const method = `The events are queued with no dispatcher running, then one starts cold. The rate is from the first \
arrival to the last, and the median of ${runs} run(s). wrk sends some of the same requests to the same receiver, \
at ${CONNECTIONS} connections, and neither signs nor stores anything. BullMQ signs alike, in a process per core, \
on a Redis that flushes its log before it answers.`;
  const work = `${number(count)} deliveries to ${world.length} endpoints`;
  /** @type {(peer: string, rates: number[], atLeast: number) => import('../../harness/report.js').Row} */
  const beside = (peer, rates, atLeast) => {
    const reference = solo ? undefined : median(rates);
    return { work: `${work}, beside ${peer}`, unit: 'a second', figure: median(ours), reference, target: { atLeast } };
  };
  const rows = [beside('wrk', ceiling, 0.25), beside('BullMQ', bullMq, 1)];
  printTable('Draining webhooks', method, ['orgs', 'Peer'], rows);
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
