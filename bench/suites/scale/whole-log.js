// The operations that walk a whole audit log, whose time should grow with it and whose memory should not.

import assert from 'node:assert/strict';
import { appendFile, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { seed } from '../../data/seed.js';
import { ORGANIZATIONS_PER_USER, USUAL_SIZE, makeWorld } from '../../data/world.js';
import { mapConcurrently, range } from '../../harness/flow.js';
import { ask, dataOf, send } from '../../harness/http.js';
import { runToEnd } from '../../harness/processes.js';
import { number, printTable, progress } from '../../harness/report.js';
import { graphqlCall, startService } from '../../harness/service.js';
import { medians } from '../../harness/statistics.js';
import { FLAT_MEMORY, LINEAR_TIME } from './targets.js';

/** @import { Side } from '../../harness/service.js' */
/** @import { Bench } from '../../main.js' */
/** @typedef {{ ms: number, memory: number }} Cost */

/**
 * @typedef {object} Log
 * @property {import('mongodb').Db} db
 * @property {import('../../data/world.js').Organization} org
 * @property {string} head The newest event's hash.
 * @property {string} file Where its export goes.
 */

const SHORT = 10_000;
const VERIFY = 'query ($id: ID) { verifyAuditLog(orgId: $id) { intact events headHash } }';
const EXPORT = `query ($id: ID, $after: String) {
  exportAuditLog(orgId: $id, format: JSONL, after: $after) { content nextCursor } }`;

/**
 * In this order, since the last reads the file that the export leaves.
 * @type {Record<string, (bench: Bench, log: Log) => Promise<Cost>>}
 */
const WALKS = {
  '`verifyAuditLog`': (bench, log) => inFreshService(bench, log, verify),
  'A whole JSONL export': (bench, log) => inFreshService(bench, log, exportToFile),
  '`orgs audit verify`': verifyOffline,
};

/** @param {Bench} bench */
export async function wholeLog(bench) {
  const { runs, shrink } = bench.options;
  const short = Math.round(SHORT / shrink);
  const logs = [await prepare(bench, 10 * short), await prepare(bench, short)];
  const rows = [];
  for (const [title, walk] of Object.entries(WALKS)) {
    const turns = await mapConcurrently(range(runs), 1, () => mapConcurrently(logs, 1, (log) => walk(bench, log)));
    const [long, brief] = logs.map((_, index) => medians(turns.map((costs) => costs[index])));
    progress(`whole-log, ${title}: ${number(long.ms)} ms against ${number(brief.ms)} ms`);
    rows.push(
      { work: title, unit: 'ms', figure: long.ms, reference: brief.ms, target: LINEAR_TIME },
      { work: '… its peak memory', unit: 'MiB', figure: long.memory, reference: brief.memory, target: FLAT_MEMORY },
    );
  }
  const method = `The median of ${runs} run(s), each in a fresh process, with no warm-up.`;
  printTable('Walking a whole audit log', method, [`${number(10 * short)} events`, `${number(short)} events`], rows);
}

/**
 * @param {Bench} bench
 * @param {number} events
 * @returns {Promise<Log>}
 */
async function prepare(bench, events) {
  const [org] = makeWorld(ORGANIZATIONS_PER_USER, { ...USUAL_SIZE, events });
  const db = await seed(bench, `log_${events}`, [org]);
  const head = (await db.collection('organizations').findOne())?.auditHash;
  return { db, org, head, file: join(bench.folder, `log-${events}.jsonl`) };
}

/**
 * @param {Bench} bench
 * @param {Log} log
 * @param {(service: Side, log: Log) => Promise<number>} walk Gives the milliseconds that it took.
 * @returns {Promise<Cost>}
 */
async function inFreshService(bench, log, walk) {
  const service = await startService(bench, log.db);
  const cost = { ms: await walk(service, log), memory: service.peakMemory() };
  await service.stop();
  return cost;
}

/** @type {(service: Side, log: Log) => Promise<number>} */
async function verify(service, { org, head }) {
  const start = performance.now();
  const { verifyAuditLog } = await ask(service, graphqlCall(org.members[0].userId, VERIFY, { id: org.id }));
  const ms = performance.now() - start;
  assert.deepEqual(verifyAuditLog, { intact: true, events: org.events, headHash: head });
  return ms;
}

/**
 * Times the requests alone, and not this client's parsing and writing between them.
 * @type {(service: Side, log: Log) => Promise<number>}
 */
async function exportToFile(service, { org, file }) {
  await writeFile(file, '');
  let ms = 0;
  /** @type {string | null} */
  let after = null;
  // A page holds at least one event.
  for (let page = 0; page < org.events; page++) {
    const start = performance.now();
    const { text } = await send(service, graphqlCall(org.members[0].userId, EXPORT, { id: org.id, after }));
    ms += performance.now() - start;
    const { content, nextCursor } = dataOf(text).exportAuditLog;
    await appendFile(file, content);
    if (nextCursor === null) return ms;
    after = nextCursor;
  }
  throw new Error('The export does not end.');
}

/**
 * GNU time reports the peak, since the process is gone before /proc could be read.
 * @type {(bench: Bench, log: Log) => Promise<Cost>}
 */
async function verifyOffline({ binary, folder }, { org, head, file }) {
  const report = join(folder, 'peak-memory');
  const args = ['--format=%M', `--output=${report}`, binary, 'audit', 'verify', file, '--head', head];
  const start = performance.now();
  const verdict = await runToEnd('/usr/bin/time', args, 300);
  const ms = performance.now() - start;
  assert.match(verdict, new RegExp(`^Intact: ${org.events} `));
  return { ms, memory: Number(await readFile(report, 'utf8')) / 1024 };
}
