// Under a steady flow of events: how long publishing one takes, and how long it takes to reach its endpoint.

import { setTimeout as sleep } from 'node:timers/promises';
import { seed } from '../../data/seed.js';
import { range } from '../../harness/flow.js';
import { number, printTable, progress } from '../../harness/report.js';
import { startService } from '../../harness/service.js';
import { medians, percentile } from '../../harness/statistics.js';
import { checkArrivals, delivered, publish, subscribe, world } from './endpoints.js';

const PER_SECOND = 200;

/**
 * @param {import('../../main.js').Bench} bench
 * @param {import('./receiver.js').Receiver} receiver
 */
export async function latency(bench, receiver) {
  const { warm, seconds, runs } = bench.options;
  const service = await startService(bench, await seed(bench, 'latency', world));
  const endpoints = await subscribe(service, receiver);

  const count = (warm + runs * seconds) * PER_SECOND;
  const calls = await steadily(count, (order) => publish(service, order));
  await delivered(service, receiver, count);
  await service.stop();
  const arrived = checkArrivals(receiver.arrivals.splice(0), endpoints, count);

  const sample = await service.db.collection('webhook_deliveries').findOne({}, { projection: { _id: 0 } });
  const plain = service.db.collection('plain', { writeConcern: { w: 'majority' } });
  const inserts = await steadily(count, () => plain.insertOne({ ...sample }));

  const { call, arrival, insert } = medians(
    range(runs).map((run) => {
      const orders = range(seconds * PER_SECOND).map((offset) => (warm + run * seconds) * PER_SECOND + offset);
      /** @type {(time: (order: number) => number) => number} */
      const p95 = (time) => percentile(orders.map(time), 95);
      const call = p95((order) => calls[order].answered - calls[order].sent);
      const arrival = p95((order) => arrived[order] - calls[order].sent);
      const insert = p95((order) => inserts[order].answered - inserts[order].sent);
      progress(`latency, run ${run + 1}: p95 to publish, arrive and insert ${[call, arrival, insert].map(number)} ms`);
      return { call, arrival, insert };
    }),
  );
  const method = `The p95 at ${PER_SECOND} events a second, each with an id, to ${world.length} endpoints in turn. The \
insert is of one delivery, by Node's driver, into a collection with no other index.`;
  printTable('Publishing', method, ['p95', 'Beside'], [
    { work: 'The call, beside a majority insert', unit: 'ms', figure: call, reference: insert, target: { atMost: 3 } },
    { work: 'To arrival, beside the call', unit: 'ms', figure: arrival, reference: call, target: { atMost: 3 } },
  ]);
}

/**
 * Calls by the clock and waits for no answer, so that a slow server does not lighten its own load.
 * @param {number} count
 * @param {(order: number) => Promise<unknown>} call
 * @returns {Promise<{ sent: number, answered: number }[]>}
 */
async function steadily(count, call) {
  const start = performance.now();
  const calls = [];
  for (const order of range(count)) {
    const early = start + (order * 1000) / PER_SECOND - performance.now();
    if (early > 0) await sleep(early);
    const sent = performance.now();
    calls.push(call(order).then(() => ({ sent, answered: performance.now() })));
  }
  return Promise.all(calls);
}
