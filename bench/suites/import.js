// `orgs import` beside `mongoimport`, which only loads the same files, and its memory beside a tenth of the rows.

import assert from 'node:assert/strict';
import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { COLLECTIONS, writeExport } from '../data/export.js';
import { runToEnd } from '../harness/processes.js';
import { printTable, progress } from '../harness/report.js';
import { databaseFlags, startService } from '../harness/service.js';

/** @import { Db } from 'mongodb' */
/** @import { Bench, Suite } from '../main.js' */
/** @typedef {{ seconds: number, memory: number }} Usage Memory is the peak, in MiB. */

const ORGANIZATIONS = 20_000;
const EACH = 50;
const MOST_SECONDS = 3600;
const INSTALL = fileURLToPath(new URL('../../crates/local-mongo/src/install.py', import.meta.url));

/** @type {Suite} */
export const importing = { name: 'import', workloads: ['import'], run };

/** @param {Bench} bench */
async function run(bench) {
  const [organizations, folder] = [Math.ceil(ORGANIZATIONS / bench.options.shrink), join(bench.folder, 'export')];
  await writeExport(folder, organizations, EACH / 10);
  const tenth = await ours(bench, folder, organizations, EACH / 10);
  await writeExport(folder, organizations, EACH);
  const whole = await ours(bench, folder, organizations, EACH);
  const reference = await mongoimport(bench, folder, organizations * EACH);
  await rm(folder, { recursive: true });

  const [orgs, rows] = [organizations, organizations * EACH].map((count) => count.toLocaleString('en-US'));
  const method = `${orgs} organizations, with ${rows} members and ${rows} events. One run each, into a new database.`;
  printTable('An import', method, ['orgs import', 'Reference'], [
    { work: 'Time, beside mongoimport', unit: 's', figure: whole.seconds, reference, target: { atMost: 2 } },
    { work: 'Peak memory, beside the limit', unit: 'MiB', figure: whole.memory, reference: 256, target: { atMost: 1 } },
    {
      work: 'Peak memory, beside a tenth of the members and events',
      ...{ unit: 'MiB', figure: whole.memory, reference: tenth.memory, target: { atMost: 1.5 } },
    },
  ]);
}

/**
 * An empty database that has the service's indexes.
 * @param {Bench} bench
 * @param {string} name
 * @returns {Promise<Db>}
 */
async function prepared(bench, name) {
  const db = bench.mongo.client.db(name);
  await (await startService(bench, db)).stop();
  return db;
}

/**
 * @param {Bench} bench
 * @param {string[]} command
 * @returns {Promise<Usage>}
 */
async function measured({ folder }, command) {
  const file = join(folder, 'usage');
  await runToEnd('/usr/bin/time', ['--format', '%e %M', '--output', file, ...command], MOST_SECONDS);
  const [seconds, kib] = (await readFile(file, 'utf8')).split(' ').map(Number);
  progress(`${command[0]} took ${seconds} s`);
  return { seconds, memory: kib / 1024 };
}

/**
 * @param {Bench} bench
 * @param {string} folder
 * @param {number} organizations
 * @param {number} each
 * @returns {Promise<Usage>}
 */
async function ours(bench, folder, organizations, each) {
  const db = await prepared(bench, `import_${each}`);
  const usage = await measured(bench, [bench.binary, 'import', '--from=nestjs', folder, ...databaseFlags(bench, db)]);
  const counts = await Promise.all(COLLECTIONS.map((name) => db.collection(name).estimatedDocumentCount()));
  assert.deepEqual(counts, [1, each, each + 1].map((count) => count * organizations));
  await db.dropDatabase();
  return usage;
}

/**
 * @param {Bench} bench
 * @param {string} folder
 * @param {number} rows
 * @returns {Promise<number>} Seconds.
 */
async function mongoimport(bench, folder, rows) {
  const tools = (await runToEnd('python3', [INSTALL, 'mongo-tools', '100.13.0'], MOST_SECONDS)).trim();
  const db = await prepared(bench, 'import_plain');
  let seconds = 0;
  for (const name of COLLECTIONS) {
    // The files lack the keys that the import computes, so with unique indexes most rows would be refused as repeats.
    const unique = (await db.collection(name).indexes()).filter((index) => index.unique);
    for (const { key, name: indexName, partialFilterExpression } of unique) {
      await db.collection(name).dropIndex(String(indexName));
      await db.collection(name).createIndex(key, partialFilterExpression && { partialFilterExpression });
    }
    const target = ['--uri', bench.mongo.uri, '--db', db.databaseName, '--collection', name];
    seconds += (await measured(bench, [join(tools, 'mongoimport'), ...target, join(folder, `${name}.json`)])).seconds;
  }
  for (const name of COLLECTIONS.slice(1)) assert.equal(await db.collection(name).estimatedDocumentCount(), rows);
  await db.dropDatabase();
  return seconds;
}
