// Bounded waiting and bounded concurrency.

import { setTimeout as sleep } from 'node:timers/promises';

const POLL_MS = 50;

/** @type {(length: number) => number[]} */
export const range = (length) => Array.from({ length }, (_, index) => index);

/**
 * The first truthy result of `probe`.
 * @template T
 * @param {string} what Completes "waiting for …".
 * @param {number} seconds
 * @param {() => T | Promise<T>} probe
 * @returns {Promise<NonNullable<T>>}
 */
export async function waitFor(what, seconds, probe) {
  for (const deadline = performance.now() + seconds * 1000; performance.now() < deadline; await sleep(POLL_MS)) {
    const result = await probe();
    if (result) return result;
  }
  throw new Error(`Gave up after ${seconds} s of waiting for ${what}.`);
}

/**
 * Maps in order, with at most `width` calls in flight.
 * @template T, R
 * @param {T[]} items
 * @param {number} width
 * @param {(item: T) => Promise<R>} work
 * @returns {Promise<R[]>}
 */
export async function mapConcurrently(items, width, work) {
  /** @type {R[]} */
  const results = new Array(items.length);
  const queue = items.entries();
  const worker = async () => {
    for (const [index, item] of queue) results[index] = await work(item);
  };
  await Promise.all(range(width).map(worker));
  return results;
}
