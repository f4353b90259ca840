// How long an event takes to reach its endpoint under a steady flow.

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
  const calls = await publishSteadily(service, count);
  await delivered(service, receiver, count);
  await service.stop();
  const arrived = checkArrivals(receiver.arrivals.splice(0), endpoints, count);

  const { call, arrival } = medians(
    range(runs).map((run) => {
      const orders = range(seconds * PER_SECOND).map((offset) => (warm + run * seconds) * PER_SECOND + offset);
      const call = percentile(orders.map((order) => calls[order].answered - calls[order].sent), 95);
      const arrival = percentile(orders.map((order) => arrived[order] - calls[order].sent), 95);
      progress(`latency, run ${run + 1}: p95 ${number(arrival)} ms to arrive, ${number(call)} ms to publish`);
      return { call, arrival };
    }),
  );
  const method = `Events go to ${world.length} endpoints in turn. Both times run from the start of the publish call.`;
  const work = `p95 at ${PER_SECOND} events a second`;
  const row = { work, unit: 'ms', figure: arrival, reference: call, target: { atMost: 3 } };
  printTable('Publish to arrival', method, ['To arrival', 'Publish call'], [row]);
}

/**
 * Publishes by the clock and waits for no answer, so that a slow service does not lighten its own load.
 * @param {import('../../harness/service.js').Side} service
 * @param {number} count
 * @returns {Promise<{ sent: number, answered: number }[]>}
 */
async function publishSteadily(service, count) {
  const start = performance.now();
  const calls = [];
  for (const order of range(count)) {
    const early = start + (order * 1000) / PER_SECOND - performance.now();
    if (early > 0) await sleep(early);
    const sent = performance.now();
    calls.push(publish(service, order).then(() => ({ sent, answered: performance.now() })));
  }
  return Promise.all(calls);
}
