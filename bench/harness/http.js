// The client for setting up and checking. Load comes from wrk.

import { Agent, request } from 'node:http';

/**
 * A POST of JSON.
 * @typedef {{ path: string, headers: Record<string, string>, body: string }} Call
 */
/** @typedef {{ status: number, text: string, headers: import('node:http').IncomingHttpHeaders }} Reply */

const PATIENCE_MS = 120_000;
// The time-out retires idle connections before a server closes them under a request.
const agent = new Agent({ keepAlive: true, timeout: 2000 });

/**
 * Gives the reply whatever its status.
 * @param {{ url: string }} server
 * @param {Call} call
 * @param {{ method?: string, signal?: AbortSignal }} [how]
 * @returns {Promise<Reply>}
 */
export function exchange({ url }, { path, headers, body }, { method = 'POST', signal } = {}) {
  const options = { method, agent, signal, headers: { 'content-type': 'application/json', ...headers } };
  return new Promise((resolve, reject) => {
    const sent = request(url + path, options, (response) => {
      let text = '';
      response.setEncoding('utf8').on('error', reject);
      response.on('data', (chunk) => (text += chunk));
      response.on('end', () => resolve({ status: response.statusCode ?? 0, text, headers: response.headers }));
    });
    sent.setTimeout(PATIENCE_MS, () => sent.destroy(new Error(`${path} did not answer.`)));
    sent.on('error', reject).end(body);
  });
}

/**
 * Fails on any status but a 2xx.
 * @param {{ url: string }} server
 * @param {Call} call
 * @param {string} [method]
 * @returns {Promise<Reply>}
 */
export async function send(server, call, method = 'POST') {
  const reply = await exchange(server, call, { method });
  if (reply.status >= 200 && reply.status < 300) return reply;
  throw new Error(`${call.path} answered ${reply.status}: ${reply.text}`);
}

/**
 * The `data` of a GraphQL reply that has no errors.
 * @param {string} text
 * @returns {any}
 */
export function dataOf(text) {
  const { data, errors } = JSON.parse(text);
  if (errors || !data) throw new Error(`GraphQL answered with errors: ${text.slice(0, 1000)}`);
  return data;
}

/** @type {(server: { url: string }, call: Call) => Promise<any>} */
export const ask = async (server, call) => dataOf((await send(server, call)).text);
