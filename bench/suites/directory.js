// A company's directory: its first sync, and emptying a large group that makes admins.

import assert from 'node:assert/strict';
import { seed } from '../data/seed.js';
import { USUAL_SIZE, makeWorld } from '../data/world.js';
import { ask, send } from '../harness/http.js';
import { number, printTable, progress } from '../harness/report.js';
import { graphqlCall, startService } from '../harness/service.js';

/** @import { Member } from '../data/world.js' */
/** @import { Row } from '../harness/report.js' */
/** @import { Bench, Suite } from '../main.js' */
/** @typedef {(method: string, path: string, body?: object) => Promise<any>} Scim */

const SYNCED = 10_000;
const GROUP = 20_000;
const DEADLINE_MS = 9500;
const MAP = 'mutation ($org: ID, $id: ID!) { mapDirectoryGroup(orgId: $org, groupId: $id, role: ADMIN) { id } }';

/** @type {Suite} */
export const directory = { name: 'directory', workloads: ['first-sync', 'large-group'], run };

/**
 * @param {Bench} bench
 * @param {string[]} names
 */
async function run(bench, names) {
  const [synced, size] = [SYNCED, GROUP].map((full) => Math.ceil(full / bench.options.shrink));
  const world = makeWorld(5, { members: size + 1, events: 2 * size + USUAL_SIZE.events });
  const [{ id: org, members }] = world;
  const side = await startService(bench, await seed(bench, 'directory', world));
  /** @type {(query: string, variables: object) => Promise<any>} */
  const asOwner = (query, variables) => ask(side, graphqlCall(members[0].userId, query, variables));
  const { made } = await asOwner('mutation ($org: ID) { made: connectDirectory(orgId: $org) { token } }', { org });
  /** @type {Scim} */
  const scim = async (method, path, body) => {
    const headers = { authorization: `Bearer ${made.token}` };
    const { text } = await send(side, { path: `/scim/v2${path}`, headers, body: JSON.stringify(body) ?? '' }, method);
    return text && JSON.parse(text);
  };

  progress('directory: the first sync');
  const { ids, times } = await sync(scim, members.slice(1, synced + 1));
  const tenth = Math.ceil(synced / 10);
  const [figure, reference] = [times.slice(-tenth), times.slice(0, tenth)].map((part) => sum(part) / tenth);
  const title = 'A user of the last tenth, beside one of the first';
  /** @type {Row[]} */
  const rows = [{ work: title, unit: 'ms', figure, reference, target: { atMost: 1.5 } }];

  if (names.includes('large-group')) {
    ids.push(...(await sync(scim, members.slice(synced + 1))).ids);
    const { id } = await scim('POST', '/Groups', { displayName: 'All' });
    await asOwner(MAP, { org, id });
    /** @type {(operation: object, admins: number) => Promise<number>} */
    const timed = async (operation, admins) => {
      const start = performance.now();
      const patch = () => scim('PATCH', `/Groups/${id}`, { Operations: [{ path: 'members', ...operation }] });
      // A directory sends it again after a 503. The time then shows that the deadline was missed.
      await patch().catch((error) => (/answered 503/.test(error.message) ? patch() : Promise.reject(error)));
      const time = performance.now() - start;
      const given = { 'directory.directoryId': { $exists: true }, role: 'ADMIN' };
      assert.equal(await side.db.collection('memberships').countDocuments(given), admins);
      progress(`directory: ${admins} admins after ${number(time)} ms`);
      return time;
    };
    const [filling, emptying] = /** @type {number[][]} */ ([[], []]);
    for (let turn = 0; turn < bench.options.runs; turn += 1) {
      filling.push(await timed({ op: 'add', value: ids.map((value) => ({ value })) }, size));
      emptying.push(await timed({ op: 'remove' }, 0));
    }
    for (const [verb, all] of Object.entries({ Filling: filling, Emptying: emptying })) {
      const work = `${verb} a group of ${number(size)}, beside the deadline`;
      rows.push({ work, unit: 'ms', figure: Math.max(...all), reference: DEADLINE_MS, target: { atMost: 1 } });
    }
  }
  const method = `One request at a time. Each of ${number(synced)} users is looked up by a filter, created, and \
bound to a member. The group is mapped to ADMIN, and its times are the longest of ${bench.options.runs} run(s).`;
  printTable('The directory', method, ['Time', 'Beside'], rows);
  await side.stop();
  await side.db.dropDatabase();
}

/** @type {(values: number[]) => number} */
const sum = (values) => values.reduce((all, value) => all + value, 0);

/**
 * @param {Scim} scim
 * @param {Member[]} people
 * @returns {Promise<{ ids: string[], times: number[] }>}
 */
async function sync(scim, people) {
  const [ids, times] = /** @type {[string[], number[]]} */ ([[], []]);
  for (const { name, email } of people) {
    const start = performance.now();
    const known = await scim('GET', `/Users?filter=${encodeURIComponent(`userName eq "${email}"`)}`);
    assert.equal(known.totalResults, 0);
    const user = { userName: email, displayName: name, emails: [{ value: email, type: 'work', primary: true }] };
    ids.push((await scim('POST', '/Users', user)).id);
    times.push(performance.now() - start);
  }
  return { ids, times };
}
