// Under a steady flow of events: how long publishing one takes, and how long it takes to reach its endpoint.

import { setTimeout as sleep } from 'node:timers/promises';
import { seed } from '../../data/seed.js';
import { range } from '../../harness/flow.js';
import { number, printTable, progress } from '../../harness/report.js';
import { startService } from '../../harness/service.js';
import { median, percentile } from '../../harness/statistics.js';
import { checkArrivals, delivered, publish, subscribe, world } from './endpoints.js';

const PER_SECOND = 200;

/** @import { Side } from '../../harness/service.js' */
/** @import { Bench } from '../../main.js' */
/** @import { Receiver } from './receiver.js' */

/**
 * @param {Bench} bench
 * @param {Receiver} receiver
 */
export async function latency(bench, receiver) {
  const service = await startService(bench, await seed(bench, 'latency', world));
  const { call, arrival } = await timePublishing(bench, service, receiver, PER_SECOND);
  await service.stop();

  const sample = await service.db.collection('webhook_deliveries').findOne({}, { projection: { _id: 0 } });
  const plain = service.db.collection('plain', { writeConcern: { w: 'majority' } });
  const inserts = await steadily(bench, PER_SECOND, () => plain.insertOne({ ...sample }));
  const insert = p95(bench, PER_SECOND, 'insert', (order) => inserts[order].answered - inserts[order].sent);

  const method = `The p95 at ${PER_SECOND} events a second, each with an id, to ${world.length} endpoints in turn. The \
insert is of one delivery, by Node's driver, into a collection with no other index.`;
  printTable('Publishing', method, ['p95', 'Beside'], [
    { work: 'The call, beside a majority insert', unit: 'ms', figure: call, reference: insert, target: { atMost: 3 } },
    { work: 'To arrival, beside the call', unit: 'ms', figure: arrival, reference: call, target: { atMost: 3 } },
  ]);
}

/**
 * @param {Bench} bench
 * @param {Side} service It, or another instance on its database, must run a dispatcher.
 * @param {Receiver} receiver
 * @param {number} perSecond
 * @returns {Promise<{ call: number, arrival: number }>} The p95 of each, in milliseconds from the start of the call.
 */
export async function timePublishing(bench, service, receiver, perSecond) {
  const endpoints = await subscribe(service, receiver);
  const calls = await steadily(bench, perSecond, (order) => publish(service, order));
  await delivered(service, receiver, calls.length);
  const arrived = checkArrivals(receiver.arrivals.splice(0), endpoints, calls.length);
  return {
    call: p95(bench, perSecond, 'publish', (order) => calls[order].answered - calls[order].sent),
    arrival: p95(bench, perSecond, 'arrive', (order) => arrived[order] - calls[order].sent),
  };
}

/**
 * The median of each run's p95, without the warm-up.
 * @param {Bench} bench
 * @param {number} perSecond
 * @param {string} verb
 * @param {(order: number) => number} time
 * @returns {number}
 */
function p95({ options: { warm, seconds, runs } }, perSecond, verb, time) {
  const each = range(runs).map((run) => {
    const orders = range(seconds * perSecond).map((offset) => (warm + run * seconds) * perSecond + offset);
    return percentile(orders.map(time), 95);
  });
  progress(`latency: each run's p95 to ${verb} is ${each.map(number).join(', ')} ms`);
  return median(each);
}

/**
 * Calls by the clock and waits for no answer, so that a slow server does not lighten its own load.
 * @param {Bench} bench
 * @param {number} perSecond
 * @param {(order: number) => Promise<unknown>} call
 * @returns {Promise<{ sent: number, answered: number }[]>}
 */
async function steadily({ options: { warm, seconds, runs } }, perSecond, call) {
  const start = performance.now();
  const calls = [];
  for (const order of range((warm + runs * seconds) * perSecond)) {
    const early = start + (order * 1000) / perSecond - performance.now();
    if (early > 0) await sleep(early);
    const sent = performance.now();
    calls.push(call(order).then(() => ({ sent, answered: performance.now() })));
  }
  return Promise.all(calls);
}
