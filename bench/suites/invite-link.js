// A crowd opens one invite link at once: many actors, all changing one organization.

import assert from 'node:assert/strict';
import { seed } from '../data/seed.js';
import { makeWorld } from '../data/world.js';
import { mapConcurrently, range } from '../harness/flow.js';
import { ask, send } from '../harness/http.js';
import { number, printTable, progress } from '../harness/report.js';
import { graphqlCall, startService } from '../harness/service.js';
import { medians } from '../harness/statistics.js';

/** @import { Organization } from '../data/world.js' */
/** @import { Side } from '../harness/service.js' */
/** @import { Bench, Suite } from '../main.js' */

const PEOPLE = 900;
const CREATE = 'mutation ($input: CreateInviteLinkInput!) { link: createInviteLink(input: $input) { token } }';
const ACCEPT = 'mutation ($token: String!) { acceptInvitation(token: $token) { id } }';

/** @type {Suite} */
export const inviteLink = { name: 'invite-link', workloads: ['crowd'], run };

/** @param {Bench} bench */
async function run(bench) {
  const { runs } = bench.options;
  const world = makeWorld(5 * runs);
  const side = await startService(bench, await seed(bench, 'invite_link', world));
  const all = await mapConcurrently(range(runs), 1, async (turn) => {
    const inTurn = await join(side, world[2 * turn], 1);
    const atOnce = await join(side, world[2 * turn + 1], PEOPLE);
    progress(`crowd, run ${turn + 1}: ${atOnce.joined} in ${number(atOnce.ms)} ms, in turn ${number(inTurn.ms)} ms`);
    return { ...atOnce, inTurn: inTurn.ms };
  });
  const { ms, inTurn } = medians(all);
  const fewest = Math.min(...all.map(({ joined }) => joined));
  const method = `Each person has a connection, a name and an address of their own. The times run from the first \
request to the last answer, and are medians of ${runs} run(s).`;
  const time = { work: `${PEOPLE} people, beside one after another`, unit: 'ms', figure: ms, reference: inTurn };
  const count = { work: 'Those who joined, in the worst run', unit: 'people', figure: fewest, reference: PEOPLE };
  const rows = [{ ...time, target: { atMost: 1 / 3 } }, { ...count, target: { atLeast: 1 } }];
  printTable('One invite link', method, ['At once', 'Beside'], rows);
  await side.stop();
  await side.db.dropDatabase();
}

/**
 * @param {Side} side
 * @param {Organization} org
 * @param {number} width How many come at a time.
 * @returns {Promise<{ ms: number, joined: number }>}
 */
async function join(side, { id: orgId, members }, width) {
  const { link } = await ask(side, graphqlCall(members[0].userId, CREATE, { input: { orgId, maxUses: PEOPLE } }));
  const calls = range(PEOPLE).map((person) => {
    const call = graphqlCall(`guest-${orgId}-${person}`, ACCEPT, link);
    const identity = { 'x-user-name': `Guest ${person}`, 'x-user-email': `guest.${person}@example.com` };
    return { ...call, headers: { ...call.headers, ...identity } };
  });
  const start = performance.now();
  const replies = await mapConcurrently(calls, width, (call) => send(side, call));
  const ms = performance.now() - start;
  const joined = replies.filter(({ text }) => !JSON.parse(text).errors).length;
  const stored = await side.db.collection('memberships').countDocuments({ userId: new RegExp(`^guest-${orgId}`) });
  assert(stored >= joined, `${joined} were told that they had joined, and ${stored} have.`);
  return { ms, joined };
}
