// The same backlog through BullMQ, on a Redis of its own that keeps an append-only log.

import { once } from 'node:events';
import { mkdtemp, writeFile } from 'node:fs/promises';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { Queue } from 'bullmq';
import { waitFor } from '../../harness/flow.js';
import { startServer } from '../../harness/processes.js';
import { startNode } from '../../harness/service.js';
import { parse } from './receiver.js';

/** @import { Bench } from '../../main.js' */
/** @import { Endpoint } from './endpoints.js' */
/** @import { Arrival } from './receiver.js' */

const JOBS_AT_A_TIME = 1000;
const DRAIN_SECONDS = 300;

/**
 * Redis takes port 0 to mean no port at all, so it cannot choose one itself.
 * @returns {Promise<number>}
 */
async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
  await once(server.close(), 'close');
  return port;
}

/**
 * Queues what the service has sent, starts the workers cold, and waits until each job is recorded as done.
 * @param {Bench} bench
 * @param {Endpoint[]} endpoints
 * @param {Arrival[]} sent
 */
export async function drainByBullMq(bench, endpoints, sent) {
  const [folder, port] = [await mkdtemp(join(bench.folder, 'redis-')), await freePort()];
  const durable = ['--appendonly', 'yes', '--appendfsync', 'always', '--save', ''];
  const args = ['--bind', '127.0.0.1', '--port', String(port), '--dir', folder, ...durable];
  const redis = await startServer('redis-server', args, {}, { quiet: true });
  const queue = new Queue('deliveries', { connection: { host: '127.0.0.1', port } });
  const jobs = sent.map(parse).map(({ path, headers, body }) => ({
    name: 'delivery',
    data: { orgId: path.slice(1), id: headers['webhook-id'], body },
  }));
  for (let from = 0; from < jobs.length; from += JOBS_AT_A_TIME) {
    await queue.addBulk(jobs.slice(from, from + JOBS_AT_A_TIME));
  }

  const file = join(folder, 'endpoints.json');
  await writeFile(file, JSON.stringify(endpoints));
  const workers = await startNode('bullmq.js', { REDIS_PORT: String(port), ENDPOINTS_FILE: file });
  await waitFor('the jobs to be done', DRAIN_SECONDS, async () => (await queue.getCompletedCount()) === jobs.length);
  await Promise.all([workers.stop(), queue.close()]);
  await redis.stop();
}
