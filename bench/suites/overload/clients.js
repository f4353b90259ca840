// Clients that take a refusal as an answer.

import { setTimeout as sleep } from 'node:timers/promises';
import { range } from '../../harness/flow.js';
import { exchange } from '../../harness/http.js';

/** @import { Call } from '../../harness/http.js' */
/** @import { Side } from '../../harness/service.js' */

/**
 * `turned away` says that nothing was done and when to try again. `failed` is anything else but a success.
 * @typedef {{ outcome: 'done' | 'turned away' | 'failed', ms: number, endedAt: number }} Result
 */

/**
 * @param {Side} side
 * @param {Call} call
 * @param {AbortSignal} [signal]
 * @returns {Promise<Result>}
 */
export async function attempt(side, call, signal) {
  const began = performance.now();
  const reply = await exchange(side, call, { signal }).catch(() => undefined);
  const endedAt = performance.now();
  const body = reply?.text.startsWith('{') ? JSON.parse(reply.text) : {};
  const isDone = reply !== undefined && reply.status < 300 && !body.errors;
  const isTurnedAway = reply?.headers['retry-after'] !== undefined && /Nothing was done/.test(reply.text);
  return { outcome: isDone ? 'done' : isTurnedAway ? 'turned away' : 'failed', ms: endedAt - began, endedAt };
}

/**
 * Starts requests at a steady rate, whether or not the earlier ones have been answered.
 * @param {number} perSecond
 * @param {number} seconds
 * @param {() => Promise<Result>} request
 * @returns {Promise<Result[]>}
 */
export async function steadily(perSecond, seconds, request) {
  const began = performance.now();
  /** @type {Promise<Result>[]} */
  const results = [];
  for (const index of range(Math.round(perSecond * seconds))) {
    const wait = began + (1000 * index) / perSecond - performance.now();
    if (wait > 0) await sleep(wait);
    results.push(request());
  }
  return Promise.all(results);
}

/**
 * Has each client send its next request when the last is answered. One that is turned away waits for a second.
 * @param {number} clients
 * @param {number} seconds
 * @param {() => Promise<Result>} request
 * @returns {Promise<Result[]>}
 */
export async function inLoops(clients, seconds, request) {
  const end = performance.now() + 1000 * seconds;
  /** @type {Result[]} */
  const results = [];
  const client = async () => {
    while (performance.now() < end) {
      const result = await request();
      results.push(result);
      if (result.outcome === 'turned away') await sleep(1000);
    }
  };
  await Promise.all(range(clients).map(client));
  return results;
}

/** @type {(results: Result[], outcome: Result['outcome']) => Result[]} */
export const only = (results, outcome) => results.filter((result) => result.outcome === outcome);
