// The most memory that a fresh process holds for large requests and large events.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { seed } from '../../data/seed.js';
import { makeWorld } from '../../data/world.js';
import { mapConcurrently, range, waitFor } from '../../harness/flow.js';
import { ask, send } from '../../harness/http.js';
import { printTable, progress } from '../../harness/report.js';
import { graphqlCall, internalCall, startService } from '../../harness/service.js';
import { attempt, only } from './clients.js';

/** @import { Call } from '../../harness/http.js' */
/** @import { Row } from '../../harness/report.js' */
/** @import { Bench } from '../../main.js' */

const BUDGET_MIB = 512;
const AT_ONCE = 64;
const MAX_BODY = 2 * 1024 * 1024;
const MAX_VALUES = 100_000;
const EVENT_BYTES = 250 * 1024;
const SUBSCRIPTIONS = 50;
const ENTITIES = `query ($all: [_Any!]!) {
  _entities(representations: $all) { ... on Malet { id organization { name } } } }`;
const SUBSCRIBE = `mutation ($input: CreateWebhookSubscriptionInput!) {
  createWebhookSubscription(input: $input) { subscription { id } } }`;
const LIST = `query ($org: ID, $hook: ID!) {
  all: webhookDeliveries(orgId: $org, webhookId: $hook, limit: 500) { id } }`;

/** @type {(work: string, figure: number) => Row} */
const memoryRow = (work, figure) => ({ work, unit: 'MiB', figure, reference: BUDGET_MIB, target: { atMost: 1 } });

/** @type {(work: string, unit: string, figure: number) => Row} */
const allRow = (work, unit, figure) => ({ work, unit, figure, reference: AT_ONCE, target: { atLeast: 1 } });

/**
 * A call that is padded to the longest body that is taken.
 * @type {(user: string, query: string, all: unknown[]) => Call}
 */
function padded(user, query, all) {
  const room = MAX_BODY - graphqlCall(user, query, { all, pad: '' }).body.length;
  return graphqlCall(user, query, { all, pad: 'x'.repeat(room) });
}

/** @param {Bench} bench */
export async function bodies(bench) {
  const world = makeWorld(5);
  const db = await seed(bench, 'bodies', world);
  const objects = range(MAX_VALUES / 2 - 5).map(() => ({ a: 1 }));
  const malets = range(5000).map((index) => ({ __typename: 'Malet', id: `malet-${index}`, orgId: world[0].id }));
  const kinds = /** @type {const} */ ([
    ['Small objects up to the limit of values', '{ __typename }', objects],
    ['5,000 representations', ENTITIES, malets],
  ]);
  /** @type {Row[]} */
  const rows = [];
  for (const [name, query, all] of kinds) {
    const side = await startService(bench, db);
    const calls = range(AT_ONCE).map((user) => padded(`user-${user}`, query, all));
    const results = await Promise.all(calls.map((call) => attempt(side, call)));
    const [done, refused] = [only(results, 'done').length, only(results, 'turned away').length];
    rows.push(
      memoryRow(`${name}: peak memory`, side.peakMemory()),
      allRow(`${name}: answered or turned away`, 'bodies', done + refused),
      { work: `${name}: answered`, unit: 'bodies', figure: done },
    );
    await side.stop();
  }
  const method = `${AT_ONCE} users each send a body of 2 MiB at once, to a process that has just started.`;
  printTable('Large bodies', method, ['Measured', 'Beside'], rows);
  await db.dropDatabase();
}

/** @param {Bench} bench */
export async function payloads(bench) {
  const [{ id: org, members }] = makeWorld(5);
  const db = await seed(bench, 'payloads', makeWorld(5));
  let received = 0;
  const receiver = createServer((request, response) =>
    request.resume().on('end', () => {
      received += 1;
      response.end();
    }),
  );
  await once(receiver.listen({ host: '127.0.0.1', port: 0 }), 'listening');
  const url = `http://127.0.0.1:${/** @type {import('node:net').AddressInfo} */ (receiver.address()).port}`;
  /** @type {(type: string) => Call} */
  const event = (type) =>
    internalCall('events', { type, organizationId: org, data: { note: 'x'.repeat(EVENT_BYTES) } });

  let side = await startService(bench, db);
  const hooks = await mapConcurrently(range(SUBSCRIPTIONS), 1, async (index) => {
    const input = { orgId: org, name: 'Hook', url, events: ['ORDER_CREATED', ...(index ? [] : ['ORDER_UPDATED'])] };
    return (await ask(side, graphqlCall(members[0].userId, SUBSCRIBE, { input }))).createWebhookSubscription;
  });
  progress('payloads: the burst');
  const published = await Promise.all(range(AT_ONCE).map(() => attempt(side, event('ORDER_CREATED'))));
  const accepted = only(published, 'done').length;
  await waitFor('the deliveries', 300, () => received >= accepted * SUBSCRIPTIONS);
  const burst = side.peakMemory();
  await mapConcurrently(range(500), 4, () => send(side, event('ORDER_UPDATED')));
  await side.stop();

  side = await startService(bench, db, ['--no-dispatcher']);
  const idle = side.peakMemory();
  const { all } = await ask(side, graphqlCall(members[0].userId, LIST, { org, hook: hooks[0].subscription.id }));
  assert.equal(all.length, 500);
  const burstName = `${AT_ONCE} events at once to ${SUBSCRIPTIONS} subscriptions`;
  printTable('Large events', 'Each event has 250 KiB. Each process has just started.', ['Measured', 'Beside'], [
    memoryRow(`${burstName}: peak memory until all are sent`, burst),
    allRow(`${burstName}: accepted`, 'events', accepted),
    {
      ...memoryRow('The ids of 500 deliveries: peak memory, beside none', side.peakMemory()),
      reference: idle,
      target: { atMost: 2 },
    },
  ]);
  await side.stop();
  receiver.close();
  await db.dropDatabase();
}
