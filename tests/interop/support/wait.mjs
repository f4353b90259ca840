import { setTimeout as sleep } from 'node:timers/promises';

const STEP_MS = 20;

/** Gives the first truthy value of `look`, or fails naming what it waited for. */
export async function until(what, look, patienceMs = 30_000) {
  const deadline = performance.now() + patienceMs;
  while (performance.now() < deadline) {
    const found = await look();
    if (found) return found;
    await sleep(STEP_MS);
  }
  throw new Error(`Waited ${patienceMs} ms in vain for ${what}`);
}
