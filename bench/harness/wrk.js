import { randomUUID } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { runToEnd } from './processes.js';

/** @import { Call } from './http.js' */
/** @typedef {{ replies: number, rate: number, p50: number, p99: number }} Figures Latencies are in milliseconds. */

const SCRIPT = fileURLToPath(new URL('wrk.lua', import.meta.url));
/**
 * Between connecting and the first request, and not counted. Node accepts one connection for each turn of its event
 * loop, so under load from the start the last ones would wait long enough to spoil its p99.
 */
const ACCEPT_MICROS = 50_000;

/**
 * One run of wrk, which fails on any lost or wrong reply.
 * @param {object} load
 * @param {string} load.folder
 * @param {string} load.url
 * @param {Call[]} load.calls Sent in rotation.
 * @param {string[]} load.answers Every reply must be one of these.
 * @param {number} load.connections
 * @param {number} load.seconds
 * @returns {Promise<Figures>}
 */
export async function runWrk({ folder, url, calls, answers, connections, seconds }) {
  const [callsFile, answersFile, { host }] = [join(folder, 'requests'), join(folder, 'answers'), new URL(url)];
  await writeFile(callsFile, calls.map((call) => `${onTheWire(host, call)}\0`).join(''));
  await writeFile(answersFile, answers.map((answer) => `${answer}\0`).join(''));

  // One thread keeps the rotation in order, and leaves the most processor time to what is measured.
  const flags = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout', '10s', '-s', SCRIPT];
  const args = [...flags, url, '--', callsFile, answersFile, String(ACCEPT_MICROS), randomUUID()];
  const output = await runToEnd('wrk', args, seconds + 60);
  const [, result, example] = /^RESULT (.*)\n([^]*)/m.exec(output) ?? [];
  if (!result) throw new Error(`wrk gave no result:\n${output}`);
  const { replies, micros, p50, p99, lost, wrong } = JSON.parse(result);
  if (replies === 0 || lost > 0 || wrong > 0) {
    throw new Error(`Of ${replies} replies, ${wrong} were wrong, and ${lost} more were lost or late. ${example}`);
  }
  return { replies, rate: replies / ((micros - ACCEPT_MICROS) / 1e6), p50: p50 / 1000, p99: p99 / 1000 };
}

/**
 * @param {string} host
 * @param {Call} call
 * @returns {string}
 */
function onTheWire(host, { path, headers, body }) {
  const all = { host, 'content-type': 'application/json', 'content-length': Buffer.byteLength(body), ...headers };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return `POST ${path} HTTP/1.1\r\n${lines.join('')}\r\n${body}`;
}
