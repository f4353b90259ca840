// What a page of a search for Malets costs, for a user who has very many and for one who has few.

import assert from 'node:assert/strict';
import { seed } from '../data/seed.js';
import { idOf, makeWorld } from '../data/world.js';
import { runContest } from '../harness/contest.js';
import { range } from '../harness/flow.js';
import { send } from '../harness/http.js';
import { printTable } from '../harness/report.js';
import { authzenCall, startService } from '../harness/service.js';

/** @import { KeyedCall } from '../harness/contest.js' */
/** @import { Row } from '../harness/report.js' */
/** @import { Side } from '../harness/service.js' */
/** @import { Bench, Suite } from '../main.js' */

const PAGE = 100;
const MANY = 100_000;
/** So many pages are measured, spread evenly over the whole search. */
const SAMPLES = 20;

/** @type {Suite} */
export const search = { name: 'search', workloads: ['search'], run };

/** @param {Bench} bench */
async function run(bench) {
  const many = Math.ceil(MANY / bench.options.shrink / PAGE / 10) * PAGE * 10;
  // For each user: how many organizations they own, and how many Malets each of those has.
  const owners = { few: [1, PAGE], many: [1, many], 'few-spread': [PAGE, 1], 'many-spread': [many / PAGE, PAGE] };
  const holdings = Object.entries(owners).flatMap(([userId, [orgs, each]]) => Array(orgs).fill({ userId, each }));
  const blanks = makeWorld(Math.ceil(holdings.length / 5) * 5);
  const world = holdings.map(({ userId, each }, index) => ({
    ...blanks[index],
    members: [{ ...blanks[index].members[0], userId }],
    // In the order of their ids, the organizations' Malets take turns, as those made over the years do.
    malets: range(each).map((malet) => idOf('malet', malet, index)),
    events: each + 1,
  }));
  const side = await startService(bench, await seed(bench, 'search', world));

  /** @type {(work: string, users: string[]) => Promise<Row>} */
  const measure = async (work, users) => {
    const calls = await Promise.all(users.map((user) => pagesOf(side, user)));
    const [large, small] = await runContest({
      name: 'search',
      folder: bench.folder,
      pace: { ...bench.options, warm: Math.min(bench.options.warm, 2), connections: 1 },
      entrants: users.map((name, index) => ({ side: { ...side, name }, calls: () => calls[index] })),
      check: (answers) => assert(answers.flat().every((text) => JSON.parse(text).results.length === PAGE)),
    });
    return { work, unit: 'ms', figure: large.p50, reference: small.p50, target: { atMost: 1.25 } };
  };
  const rows = [
    await measure('All in one organization', ['many', 'few']),
    await measure(`In ${many / PAGE} organizations, beside ${PAGE} in ${PAGE}`, ['many-spread', 'few-spread']),
    await measure(`In ${many / PAGE} organizations, beside ${PAGE} in one`, ['many-spread', 'few']),
  ];
  await side.stop();
  const method = `The median time of a page of ${PAGE} Malets, one at a time, over pages from the whole search.`;
  printTable('A search', method, [`${many.toLocaleString('en-US')} Malets`, `${PAGE} Malets`], rows);
}

/**
 * Walks through a user's search, and gives the requests for some of its pages.
 * @param {Side} side
 * @param {string} id
 * @returns {Promise<KeyedCall[]>}
 */
async function pagesOf(side, id) {
  const question = { subject: { type: 'user', id }, action: { name: 'VIEW_ORDERS' }, resource: { type: 'malet' } };
  const calls = [];
  let token = '';
  do {
    calls.push({ ...authzenCall('search/resource', { ...question, page: { token } }), answerKey: token });
    token = JSON.parse((await send(side, calls[calls.length - 1])).text).page.next_token;
  } while (token !== '' && calls.length <= MANY / PAGE);
  return calls.filter((_, index) => index % Math.ceil(calls.length / SAMPLES) === 0);
}
