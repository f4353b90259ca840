// The ceiling for webhook delivery: signs and posts the given bodies, and stores nothing. It writes straight to kept
// sockets, one to an endpoint, since an HTTP client would cost more than the work itself.

import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';

/** @typedef {{ url: string, secret: string, deliveries: { id: string, body: string }[] }} Lane */
/** @typedef {{ passes: number, lanes: Lane[] }} Job */

/**
 * @param {import('node:net').Socket} socket
 * @param {Lane} lane
 * @returns {Promise<void>}
 */
function postAll(socket, { url, secret, deliveries }) {
  const { host, pathname } = new URL(url);
  const key = Buffer.from(secret.slice('whsec_'.length), 'base64');
  const queue = deliveries.values();
  return new Promise((resolve, reject) => {
    const postNext = () => {
      const { value } = queue.next();
      if (!value) return resolve();
      const { id, body } = value;
      const timestamp = Math.floor(Date.now() / 1000);
      const signature = createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64');
      socket.write(
        `POST ${pathname} HTTP/1.1\r\nhost: ${host}\r\ncontent-type: application/json\r\n` +
          `content-length: ${Buffer.byteLength(body)}\r\nwebhook-id: ${id}\r\nwebhook-timestamp: ${timestamp}\r\n` +
          `webhook-signature: v1,${signature}\r\n\r\n${body}`,
      );
    };
    // The receiver's answer is a few bytes in one write, so on loopback it comes whole.
    socket.removeAllListeners('data').on('data', (answer) => {
      if (answer.toString('latin1', 9, 12) === '204') postNext();
      else reject(new Error(`The receiver answered ${answer}`));
    });
    postNext();
  });
}

/** @type {Job} */
const { passes, lanes } = JSON.parse(readFileSync(process.argv[2], 'utf8'));
const sockets = lanes.map(({ url }) => connect({ host: '127.0.0.1', port: Number(new URL(url).port), noDelay: true }));
await Promise.all(sockets.map((socket) => once(socket, 'connect')));
for (let pass = 0; pass < passes; pass++) await Promise.all(lanes.map((lane, index) => postAll(sockets[index], lane)));
for (const socket of sockets) socket.end();
