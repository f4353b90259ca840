// Finding one delivery: among a few, and among very many.

import assert from 'node:assert/strict';
import { ObjectId } from 'mongodb';
import { insertAll, seed } from '../../data/seed.js';
import { makeWorld, timeOf } from '../../data/world.js';
import { runContest } from '../../harness/contest.js';
import { range } from '../../harness/flow.js';
import { ask, dataOf } from '../../harness/http.js';
import { number, printTable, progress } from '../../harness/report.js';
import { graphqlCall, startService } from '../../harness/service.js';

/** @import { Bench } from '../../main.js' */

const [USUAL, LARGE] = [1000, 1_000_000];
const REFUNDS = 10;
const ASKED = 500;
const SUBSCRIBE = `mutation ($org: ID) { made: createWebhookSubscription(
  input: { orgId: $org, name: "Orders", url: "http://127.0.0.1/", events: [ORDER_CREATED] }) { subscription { id } } }`;
const FIND = `query ($org: ID, $filter: WebhookDeliveryFilter) {
  found: findWebhookDeliveries(orgId: $org, filter: $filter, first: 1) { nodes { eventId status payload } } }`;

/**
 * Each gives a filter that the delivery with this number meets.
 * @type {Record<string, (order: number) => object>}
 */
const FILTERS = {
  "By its event's id": (order) => ({ eventId: `order-${order}` }),
  'By a rare type': () => ({ eventType: 'ORDER_REFUNDED' }),
  'By its time': (order) => ({ since: timeOf(order), until: timeOf(order) }),
};

/** @param {Bench} bench */
export async function deliveries(bench) {
  const { folder, options } = bench;
  const large = Math.ceil(LARGE / options.shrink);
  const subjects = [await prepare(bench, 'many_deliveries', large), await prepare(bench, 'few_deliveries', USUAL)];
  await bench.mongo.client.db('admin').command({ fsync: 1 });

  const pace = { connections: 1, warm: 1, seconds: Math.ceil(options.seconds / 5), runs: options.runs };
  const rows = [];
  for (const [work, filterOf] of Object.entries(FILTERS)) {
    const entrants = subjects.map(({ side, org, count }) => {
      const orders = range(ASKED).map((index) => Math.floor((index * count) / ASKED));
      /** @param {number} order */
      const call = (order) => graphqlCall(org.members[0].userId, FIND, { org: org.id, filter: filterOf(order) });
      return { side, calls: () => orders.map((order) => ({ ...call(order), answerKey: String(order) })) };
    });
    /** @param {string[][]} answers */
    const check = (answers) => answers.flat().forEach((text) => assert.equal(dataOf(text).found.nodes.length, 1));
    const [many, few] = await runContest({ name: work, folder, pace, entrants, check });
    rows.push({ work, unit: 'ms', figure: many.p50, reference: few.p50, target: { atMost: 1.5 } });
  }
  const method = `Median latency of \`findWebhookDeliveries\` under wrk at one connection, over ${ASKED} deliveries \
spread through one subscription's log.`;
  printTable('Finding a delivery', method, [`Among ${number(large)}`, `Among ${number(USUAL)}`], rows);
  for (const { side } of subjects) {
    await side.stop();
    await side.db.dropDatabase();
  }
}

/**
 * @param {Bench} bench
 * @param {string} name
 * @param {number} count
 */
async function prepare(bench, name, count) {
  progress(`deliveries: seeding ${number(count)}`);
  const world = makeWorld(5);
  const [org, side] = [world[0], await startService(bench, await seed(bench, name, world))];
  const { made } = await ask(side, graphqlCall(org.members[0].userId, SUBSCRIBE, { org: org.id }));
  await insertAll(side.db, 'webhook_deliveries', log(org.id, made.subscription.id, count));
  return { side: { ...side, name }, org, count };
}

/**
 * One a second. They have no `finishedAt`, so that the janitor leaves them however old they are.
 * @param {string} org
 * @param {string} subscription
 * @param {number} count
 * @returns {Iterable<import('mongodb').Document>}
 */
function* log(org, subscription, count) {
  for (let order = 0; order < count; order += 1) {
    const [eventId, createdAt] = [`order-${order}`, timeOf(order)];
    const eventType = order < REFUNDS ? 'ORDER_REFUNDED' : 'ORDER_CREATED';
    yield {
      _id: ObjectId.createFromTime(createdAt.getTime() / 1000),
      organizationId: new ObjectId(org),
      subscriptionId: new ObjectId(subscription),
      eventId,
      eventType,
      status: 'SUCCESS',
      payload: JSON.stringify({ id: eventId, type: eventType, timestamp: createdAt, data: { order } }),
      attempts: 1,
      attemptLog: [{ startedAt: createdAt, durationMs: 20, httpStatus: 200 }],
      createdAt,
      failures: 0,
    };
  }
}
