// Reads the command line, starts the one MongoDB, and runs the chosen suites on it.

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findBinary } from './harness/binary.js';
import { startMongo } from './harness/mongo.js';
import { readCommandLine } from './harness/options.js';
import { stopAll } from './harness/processes.js';
import { printSetting } from './harness/report.js';
import { apiKeys } from './suites/api-keys.js';
import { batches } from './suites/batches.js';
import { catalog } from './suites/catalog.js';
import { compare } from './suites/compare/index.js';
import { directory } from './suites/directory.js';
import { frontDoor } from './suites/front-door.js';
import { importing } from './suites/import.js';
import { inviteLink } from './suites/invite-link.js';
import { overload } from './suites/overload/index.js';
import { requestLog } from './suites/request-log.js';
import { retries } from './suites/retries.js';
import { reuse } from './suites/reuse.js';
import { scale } from './suites/scale/index.js';
import { search } from './suites/search.js';
import { sharded } from './suites/sharded.js';
import { webhooks } from './suites/webhooks/index.js';

/**
 * What every suite runs on.
 * @typedef {object} Bench
 * @property {import('./harness/options.js').Options} options
 * @property {string} binary The `orgs` executable.
 * @property {string} folder For temporary files.
 * @property {import('./harness/mongo.js').Mongo} mongo
 */

/**
 * @typedef {object} Suite
 * @property {string} name
 * @property {string[]} workloads
 * @property {(bench: Bench, workloads: string[]) => Promise<void>} run
 */

const suites = [
  ...[compare, reuse, requestLog, inviteLink, frontDoor, catalog, batches, search, apiKeys, retries],
  ...[directory, webhooks, overload, scale, importing, sharded],
];
const { options, plan } = readCommandLine(suites);
const binary = findBinary();
const folder = await mkdtemp(join(tmpdir(), 'orgs-bench-'));

/** @type {Promise<never> | undefined} */
let ending;

/** @param {number} code */
function end(code) {
  ending ??= stopAll()
    .then(() => rm(folder, { recursive: true, force: true }))
    .then(() => process.exit(code));
  return ending;
}

/** @param {unknown} error */
function fail(error) {
  // Once the servers are being stopped, whatever was using them fails too, and that is not news.
  if (!ending) console.error('The benchmark failed:', error);
  return end(1);
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => end(130));
process.on('uncaughtException', fail);

try {
  const bench = { options, binary, folder, mongo: await startMongo(binary, folder) };
  printSetting(bench);
  for (const { suite, workloads } of plan) await suite.run(bench, workloads);
  await end(0);
} catch (error) {
  await fail(error);
}
