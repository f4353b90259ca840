// Verifying an API key's secret, beside Better Auth's plugin.

import assert from 'node:assert/strict';
import { seed } from '../data/seed.js';
import { runContest } from '../harness/contest.js';
import { mapConcurrently, range } from '../harness/flow.js';
import { send } from '../harness/http.js';
import { number, printTable } from '../harness/report.js';
import { graphqlCall, internalCall, startPeer, startService } from '../harness/service.js';
import { world } from './compare/workloads.js';

/** @import { Organization } from '../data/world.js' */
/** @import { Entrant, KeyedCall } from '../harness/contest.js' */
/** @import { Side } from '../harness/service.js' */
/** @import { Bench, Suite } from '../main.js' */

const CONNECTIONS = 32;
const KEYS_EACH = 5;
const CREATE = `mutation ($orgId: ID) {
  createApiKey(input: { orgId: $orgId, name: "ERP", permissions: [VIEW_ORDERS, CREATE_ORDERS] }) { secret } }`;

/** The organization of each key. No two keys in a row have the same one. */
const holders = range(KEYS_EACH).flatMap(() => world);

/** @type {Suite} */
export const apiKeys = { name: 'api-keys', workloads: ['api-keys'], run };

/** @type {(side: Side, org: Organization) => Promise<KeyedCall>} */
async function ourCall(side, { id, members }) {
  const { text } = await send(side, graphqlCall(members[0].userId, CREATE, { orgId: id }));
  const { secret } = JSON.parse(text).data.createApiKey;
  return { ...internalCall('api-keys/verify', { secret }), answerKey: secret };
}

/** @type {(side: Side, org: Organization) => Promise<KeyedCall>} */
async function theirCall(side, { id }) {
  const body = JSON.stringify({ name: 'ERP', userId: id, permissions: { order: ['view', 'create'] } });
  const { key } = JSON.parse((await send(side, { path: '/create', headers: {}, body })).text);
  return { path: '/verify', headers: {}, body: JSON.stringify({ key }), answerKey: key };
}

/** @type {(side: Side, makeKey: typeof ourCall) => Promise<Entrant>} */
async function enter(side, makeKey) {
  const calls = await mapConcurrently(holders, 8, (org) => makeKey(side, org));
  return { side, calls: () => calls };
}

/** @param {Bench} bench */
async function run(bench) {
  const { folder, mongo, options } = bench;
  const entrants = [await enter(await startService(bench, await seed(bench, 'api_keys', world)), ourCall)];
  if (!options.solo) {
    const peer = await startPeer(bench, mongo.client.db('better_auth_keys'), 'Better Auth', 'better-auth-keys.js');
    entrants.push(await enter(peer, theirCall));
  }
  const [ours, theirs] = await runContest({
    name: 'api-keys',
    folder,
    pace: { ...options, connections: CONNECTIONS },
    entrants,
    check: (answers) => {
      for (const texts of answers) {
        const keys = texts.map((text) => JSON.parse(text));
        const found = keys.map((key) => key.valid && (key.organizationId ?? key.owner));
        assert.deepEqual(found, holders.map(({ id }) => id));
      }
    },
  });
  await Promise.all(entrants.map(({ side }) => side.stop()));
  const method = `wrk at ${CONNECTIONS} connections, over ${number(holders.length)} keys. Better Auth runs a process \
per core, with its rate limit off. The last column is processor time a request, the service's and MongoDB's.`;
  const row = { work: 'Verifying a secret', unit: 'req/s', figure: ours.rate, reference: theirs?.rate };
  const cost = `${number(ours.own)} + ${number(ours.mongo)}`;
  printTable('API keys', method, ['orgs', 'Better Auth'], [{ ...row, target: { atLeast: 30 }, cost }]);
}
