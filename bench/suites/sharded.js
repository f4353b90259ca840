// The same work through `mongos` and on a replica set, with the part of it that each shard does.

import assert from 'node:assert/strict';
import { seed } from '../data/seed.js';
import { runContest } from '../harness/contest.js';
import { startShards } from '../harness/mongo.js';
import { number, printTable } from '../harness/report.js';
import { shard, startService } from '../harness/service.js';
import { WORKLOADS, busy, world } from './compare/workloads.js';
import { world as publishers } from './webhooks/endpoints.js';
import { timePublishing } from './webhooks/latency.js';
import { startReceiver } from './webhooks/receiver.js';

/** @import { Row } from '../harness/report.js' */
/** @import { Bench, Suite } from '../main.js' */
/** @typedef {Bench & { mongo: { shardPids: number[] } }} ShardedBench */

const [SHARDS, CONNECTIONS, EVENTS_A_SECOND, LONGEST_WARM_UP] = [2, 32, 20, 5];
const [PREFIX, LATENCY] = ['mongos-', 'mongos-latency'];
const HEADINGS = /** @type {[string, string]} */ (['Through mongos', 'Replica set']);

/** @type {Suite} */
export const sharded = { name: 'sharded', workloads: [...WORKLOADS.map(({ name }) => PREFIX + name), LATENCY], run };

/**
 * @param {Bench} whole
 * @param {string[]} names
 */
async function run(whole, names) {
  const plain = { ...whole, options: { ...whole.options, warm: Math.min(whole.options.warm, LONGEST_WARM_UP) } };
  const mongo = await startShards(plain, SHARDS);
  const chosen = WORKLOADS.filter(({ name }) => names.includes(PREFIX + name));
  if (chosen.length > 0) await requests({ ...plain, mongo }, plain, chosen);
  if (names.includes(LATENCY)) await latency({ ...plain, mongo }, plain);
  await mongo.stop();
}

/**
 * The collections are sharded while they are empty, so no move leaves copies behind for MongoDB to delete during a run.
 * @param {ShardedBench} cluster
 * @param {string} name
 * @param {import('../data/world.js').Organization[]} organizations
 * @returns {Promise<import('mongodb').Db>}
 */
async function seedSharded(cluster, name, organizations) {
  await shard(cluster, cluster.mongo.client.db(name));
  const db = await seed(cluster, name, organizations);
  // This time it reserves the names.
  await shard(cluster, db);
  return db;
}

/**
 * @param {ShardedBench} cluster
 * @param {Bench} plain
 * @param {typeof WORKLOADS} workloads
 */
async function requests(cluster, plain, workloads) {
  const data = [...world, busy];
  const sides = [
    { ...(await startService(cluster, await seedSharded(cluster, 'sharded', data))), name: 'through mongos' },
    { ...(await startService(plain, await seed(plain, 'sharded', data))), name: 'on a replica set' },
  ];
  /** @type {Row[]} */
  const rows = [];
  for (const { name, title, calls, writes, meaning, isWhole } of workloads) {
    const [through, direct] = await runContest({
      name,
      folder: plain.folder,
      pace: { ...plain.options, connections: CONNECTIONS },
      entrants: sides.map((side, at) => ({
        side,
        writes,
        calls: () => calls(side.db),
        shardPids: at === 0 ? cluster.mongo.shardPids : [],
      })),
      check: ([one, other]) => {
        assert.deepEqual(one, other);
        assert(one.map(meaning).every(isWhole), `${name} lacks data`);
      },
    });
    const { own, mongo, shards, busiest } = through;
    const cost = `${[own, mongo, shards].map(number).join(' + ')} (${Math.round((100 * busiest) / shards)}%)`;
    rows.push({ work: title, unit: 'req/s', figure: through.rate, reference: direct.rate, cost });
  }
  await Promise.all(sides.map((side) => side.stop()));
  const method = `The load of the first table, on ${SHARDS} shards of one node each. The last column is processor \
time a request through mongos: the service's, that of mongos, and all shards', with the busiest shard's part of that.`;
  printTable('Through mongos', method, HEADINGS, rows);
}

/**
 * @param {ShardedBench} cluster
 * @param {Bench} plain
 */
async function latency(cluster, plain) {
  const receiver = await startReceiver();
  /** @type {(bench: Bench, db: import('mongodb').Db, isApart: boolean) => ReturnType<typeof timePublishing>} */
  const measure = async (bench, db, isApart) => {
    const instances = [await startService(bench, db, isApart ? ['--no-dispatcher'] : [])];
    if (isApart) instances.push(await startService(bench, db));
    const times = await timePublishing(bench, instances[0], receiver, EVENTS_A_SECOND);
    await Promise.all(instances.map((instance) => instance.stop()));
    return times;
  };
  /** @type {Row[]} */
  const rows = [];
  for (const isApart of [false, true]) {
    const name = isApart ? 'apart' : 'together';
    const through = await measure(cluster, await seedSharded(cluster, name, publishers), isApart);
    const direct = await measure(plain, await seed(plain, name, publishers), isApart);
    const work = isApart ? '… if another instance sends it' : 'From that call to the arrival of its webhook';
    if (!isApart) rows.push({ work: 'Publishing an event', unit: 'ms', figure: through.call, reference: direct.call });
    rows.push({ work, unit: 'ms', figure: through.arrival, reference: direct.arrival });
  }
  receiver.close();
  const method = `The p95 at ${EVENTS_A_SECOND} events a second, to ${publishers.length} endpoints in turn.`;
  printTable('Webhooks through mongos', method, HEADINGS, rows);
}
