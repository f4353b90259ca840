// The client for setting up and checking. Load comes from wrk.

import { Agent, request } from 'node:http';

/**
 * A POST of JSON.
 * @typedef {{ path: string, headers: Record<string, string>, body: string }} Call
 */
/** @typedef {{ text: string, headers: import('node:http').IncomingHttpHeaders }} Reply */

const PATIENCE_MS = 120_000;
// The time-out retires idle connections before a server closes them under a request.
const agent = new Agent({ keepAlive: true, timeout: 2000 });

/**
 * Fails on any status but a 2xx.
 * @param {{ url: string }} server
 * @param {Call} call
 * @param {string} [method]
 * @returns {Promise<Reply>}
 */
export function send({ url }, { path, headers, body }, method = 'POST') {
  const options = { method, agent, headers: { 'content-type': 'application/json', ...headers } };
  return new Promise((resolve, reject) => {
    const sent = request(url + path, options, (response) => {
      let text = '';
      response.setEncoding('utf8').on('error', reject);
      response.on('data', (chunk) => (text += chunk));
      response.on('end', () => {
        const status = response.statusCode ?? 0;
        if (status >= 200 && status < 300) resolve({ text, headers: response.headers });
        else reject(new Error(`${path} answered ${status}: ${text}`));
      });
    });
    sent.setTimeout(PATIENCE_MS, () => sent.destroy(new Error(`${path} did not answer.`)));
    sent.on('error', reject).end(body);
  });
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
