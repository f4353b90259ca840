// Markdown goes to standard output, and progress to standard error.

import { spawnSync } from 'node:child_process';
import { availableParallelism, cpus, release, totalmem, type } from 'node:os';

/**
 * A figure, the one that it is held against, and the bound on their ratio.
 * @typedef {object} Row
 * @property {string} work
 * @property {string} unit
 * @property {number} figure
 * @property {number} [reference] Absent when the peers are skipped.
 * @property {{ atLeast: number } | { atMost: number }} [target]
 * @property {string} [cost] Processor time a request: the service's and MongoDB's.
 */

/** @type {(text: string) => void} */
export const progress = (text) => console.error(`[${process.uptime().toFixed(0).padStart(4)} s] ${text}`);

/** @type {(value: number) => string} */
export const number = (value) =>
  value.toLocaleString('en-US', value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });

/** @param {import('../main.js').Bench} bench */
export function printSetting({ binary, mongo, options }) {
  /** @type {(program: string) => string} */
  const version = (program) => spawnSync(program, ['--version'], { encoding: 'utf8' }).stdout.split(/ \[|\n/)[0];
  console.log(`# Benchmark

- Hardware: ${cpus()[0].model}, ${availableParallelism()} cores, ${number(totalmem() / 2 ** 30)} GiB, ${type()} \
${release()}. The load generator, the servers and MongoDB share it.
- Software: ${version(binary)}, MongoDB ${mongo.version} (a replica set of one), Node ${process.versions.node}, \
${version('wrk')}.
- Timing: ${options.warm} s of warm-up, then the median of ${options.runs} run(s) of ${options.seconds} s, unless a \
table says otherwise.`);
  if (options.shrink > 1) console.log(`- A trial: the backlog and the large data are divided by ${options.shrink}.`);
}

/**
 * @param {string} title
 * @param {string} method
 * @param {[string, string]} headings Of the figure and of its reference.
 * @param {Row[]} rows
 */
export function printTable(title, method, headings, rows) {
  const lines = [
    ['Work', ...headings, 'Ratio', 'Target', 'Result', 'µs'],
    ['---', '---:', '---:', '---:', '---:', '---', '---:'],
    ...rows.map((row) => [...cells(row), row.cost ?? '']),
  ].map((line) => (rows.some(({ cost }) => cost) ? line : line.slice(0, -1)));
  console.log(`\n## ${title}\n\n${method}\n\n${lines.map((line) => `| ${line.join(' | ')} |`).join('\n')}`);
}

/**
 * @param {Row} row
 * @returns {string[]}
 */
function cells({ work, unit, figure, reference, target }) {
  const own = `${number(figure)} ${unit}`;
  if (reference === undefined) return [work, own, '–', '–', '–', '–'];
  const ratio = figure / reference;
  const compared = [work, own, `${number(reference)} ${unit}`, `${number(ratio)}×`];
  if (!target) return [...compared, '–', '–'];
  const [bound, met] =
    'atLeast' in target
      ? [`≥ ${number(target.atLeast)}×`, ratio >= target.atLeast]
      : [`≤ ${number(target.atMost)}×`, ratio <= target.atMost];
  return [...compared, bound, met ? 'met' : '**missed**'];
}
