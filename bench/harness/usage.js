// What a process and its children have used so far, by Linux's /proc.

import { readFileSync } from 'node:fs';

/** /proc counts in hundredths of a second on every Linux. */
const MICROS_PER_TICK = 10_000;

/** @type {(pid: number, file: string) => string} */
const read = (pid, file) => readFileSync(`/proc/${pid}/${file}`, 'utf8');

/** @type {(pid: number, measure: (pid: number) => number) => number} */
const total = (pid, measure) =>
  (read(pid, `task/${pid}/children`).match(/\d+/g) ?? []).reduce((sum, id) => sum + measure(Number(id)), measure(pid));

/**
 * The resident sets' high-water marks, in MiB.
 * @type {(pid: number) => number}
 */
export const peakMemory = (pid) => total(pid, (one) => Number(/VmHWM:\s*(\d+)/.exec(read(one, 'status'))?.[1]) / 1024);

/**
 * Processor time, in the process and in the kernel for it.
 * @type {(pid: number) => number}
 */
export const processorMicros = (pid) =>
  total(pid, (one) => {
    const [user, system] = read(one, 'stat').split(') ')[1].split(' ').slice(11, 13).map(Number);
    return (user + system) * MICROS_PER_TICK;
  });
