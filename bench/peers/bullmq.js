// A webhook sender on BullMQ. It signs as the service does. Its log is the finished jobs, which BullMQ keeps.

import { createHmac } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Agent, createServer, request } from 'node:http';
import { Worker } from 'bullmq';

const CONCURRENCY = 100;
const { REDIS_PORT, ENDPOINTS_FILE } = process.env;
const agent = new Agent({ keepAlive: true });

/** @type {{ orgId: string, url: string, secret: string }[]} */
const listed = JSON.parse(readFileSync(ENDPOINTS_FILE ?? '', 'utf8'));
const endpoints = new Map(
  listed.map(({ orgId, url, secret }) => [orgId, { url, key: Buffer.from(secret.replace('whsec_', ''), 'base64') }]),
);

/**
 * @param {import('bullmq').Job<{ orgId: string, id: string, body: string }>} job
 * @returns {Promise<{ httpStatus: number }>}
 */
function deliver({ data: { orgId, id, body } }) {
  const [endpoint, time] = [endpoints.get(orgId), String(Math.floor(Date.now() / 1000))];
  if (!endpoint) throw new Error(`${orgId} has no endpoint.`);
  const headers = {
    'content-type': 'application/json',
    'content-length': Buffer.byteLength(body),
    'webhook-id': id,
    'webhook-timestamp': time,
    'webhook-signature': `v1,${createHmac('sha256', endpoint.key).update(`${id}.${time}.${body}`).digest('base64')}`,
  };
  return new Promise((resolve, reject) => {
    const sending = request(endpoint.url, { method: 'POST', headers, agent }, (answer) => {
      const httpStatus = answer.statusCode ?? 0;
      const end = () => (httpStatus < 300 ? resolve({ httpStatus }) : reject(new Error(`${httpStatus}`)));
      answer.resume().once('end', end);
    });
    sending.once('error', reject).end(body);
  });
}

const connection = { host: '127.0.0.1', port: Number(REDIS_PORT) };
new Worker('deliveries', deliver, { connection, concurrency: CONCURRENCY });
// The benchmark takes an open port as the sign that a peer has started.
createServer().listen(0, '127.0.0.1');
