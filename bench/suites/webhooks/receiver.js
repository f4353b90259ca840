// The subscribers' server. While a run lasts it only frames requests, notes the time and answers, so that it holds
// back neither sender; reading and checking them comes afterwards.

import { once } from 'node:events';
import { createServer } from 'node:net';

/** @typedef {{ at: number, text: string }} Arrival `at` is by `performance.now()`, and `text` the whole request. */
/** @typedef {{ url: string, arrivals: Arrival[], close: () => void }} Receiver */

const ANSWER = Buffer.from('HTTP/1.1 204 No Content\r\n\r\n');
const END_OF_HEAD = '\r\n\r\n';
const LENGTH = /\r\ncontent-length: *(\d+)/i;
/** Room for every connection that a dispatcher may open at once, since a dropped one costs it a second. */
const BACKLOG = 4096;

/** @returns {Promise<Receiver>} */
export async function startReceiver() {
  /** @type {Arrival[]} */
  const arrivals = [];
  const server = createServer({ noDelay: true }, (socket) => {
    let text = '';
    // Neither sender pipelines, so a connection holds one request at a time.
    socket.on('data', (chunk) => {
      text += chunk.toString('latin1');
      const head = text.indexOf(END_OF_HEAD);
      if (head < 0 || text.length < head + END_OF_HEAD.length + Number(LENGTH.exec(text)?.[1] ?? 0)) return;
      arrivals.push({ at: performance.now(), text });
      text = '';
      socket.write(ANSWER);
    });
    // A sender that ends may reset its idle connections. A delivery that was lost shows in the count.
    socket.on('error', () => socket.destroy());
  });
  await once(server.listen({ host: '127.0.0.1', port: 0, backlog: BACKLOG }), 'listening');
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
  return { url: `http://127.0.0.1:${port}`, arrivals, close: () => server.close() };
}

/**
 * @param {Arrival} arrival
 * @returns {{ path: string, headers: Record<string, string>, body: string }}
 */
export function parse({ text }) {
  const end = text.indexOf(END_OF_HEAD);
  const [start, ...lines] = text.slice(0, end).split('\r\n');
  const headers = Object.fromEntries(lines.map((line) => line.split(': ')).map(([k, v]) => [k.toLowerCase(), v]));
  return { path: start.split(' ')[1], headers, body: text.slice(end + END_OF_HEAD.length) };
}
