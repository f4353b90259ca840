// One organization gets more changes than it can commit, while another is asked for checks.

import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { seed } from '../../data/seed.js';
import { makeWorld } from '../../data/world.js';
import { startSlowMongo } from '../../harness/mongo.js';
import { printTable, progress } from '../../harness/report.js';
import { graphqlCall, startService } from '../../harness/service.js';
import { median, percentile } from '../../harness/statistics.js';
import { authorizeCall } from '../calls.js';
import { attempt, inLoops, only, steadily } from './clients.js';

/** @import { Member, Organization } from '../../data/world.js' */
/** @import { Row } from '../../harness/report.js' */
/** @import { Side } from '../../harness/service.js' */
/** @import { Result } from './clients.js' */

const COMMIT_MS = 50;
const OFFERED = 5;
/** Long enough for a backlog to outlast the deadline of its requests. Throughput is counted in the second half. */
const SECONDS = 30;
const CHECKS_A_SECOND = 200;
const IN_FLIGHT = 1200;
const CREATE_TEAM = 'mutation ($input: CreateTeamInput!) { createTeam(input: $input) { id } }';
const EDIT = 'mutation ($input: UpdateOrganizationInput!) { updateOrganization(input: $input) { id } }';
const REMOVE = 'mutation ($orgId: ID, $userId: ID!) { removeMember(orgId: $orgId, userId: $userId) { id } }';

/** @type {(work: string, figure: number, reference: number) => Row} */
const rateRow = (work, figure, reference) => ({ work, unit: '/s', figure, reference, target: { atLeast: 0.8 } });

/** @param {import('../../main.js').Bench} usual */
export async function floods(usual) {
  const mongo = await startSlowMongo(usual, COMMIT_MS);
  const [bench, world] = [{ ...usual, mongo }, makeWorld(25)];
  const side = await startService(bench, await seed(bench, 'floods', world));
  const other = world[24];
  const check = authorizeCall({ org: other, ...other.members[0] });
  const checks = () => steadily(CHECKS_A_SECOND, SECONDS, () => attempt(side, check));

  await steadily(CHECKS_A_SECOND, 3, () => attempt(side, check));
  const quiet = await checks();
  const capacity = await rateOf(SECONDS, () => inLoops(2, SECONDS, () => createTeam(side, world[0], 'OWNER')));
  progress('floods: five times the capacity');
  const steady = await besideFlood(side, world[1], checks, () =>
    steadily(OFFERED * capacity.rate, SECONDS, () => createTeam(side, world[1], 'OWNER')),
  );
  progress(`floods: ${IN_FLIGHT} in flight`);
  const hog = await besideFlood(side, world[2], checks, () =>
    inLoops(IN_FLIGHT, SECONDS, () => createTeam(side, world[2], 'ADMIN')),
  );
  progress('floods: clients that hang up');
  const hangUps = await besideHangUps(side, world[3]);

  /** @type {(results: Result[]) => number} */
  const p99 = (results) => percentile(results.map(({ ms }) => ms), 99);
  /** @type {(work: string, results: Result[], counted: Result[]) => Row} */
  const share = (work, results, counted) => ({
    work,
    unit: 'req',
    figure: counted.length,
    reference: results.length,
    target: { atLeast: 1 },
  });
  /** @type {(name: string, flood: typeof steady) => Row[]} */
  const rows = (name, { rate, results, checked, removal }) => [
    rateRow(`${name}: done, beside capacity`, rate, capacity.rate),
    share(`${name}: done or turned away`, results, [...only(results, 'done'), ...only(results, 'turned away')]),
    share(`${name}: removals by the owner that succeed`, [removal], only([removal], 'done')),
    { work: `${name}: time of that removal`, unit: 'ms', figure: removal.ms },
    share(`${name}: other checks that succeed`, checked, only(checked, 'done')),
  ];
  const refusalMs = median([...only(steady.results, 'turned away').map(({ ms }) => ms), 0]);
  const method = `Each commit takes ${COMMIT_MS} ms longer. The flood is \`createTeam\`, of which no two share a \
commit. Capacity is what two clients in a loop get done. Each load lasts ${SECONDS} s, and rates are those of \
its second half. Another organization gets ${CHECKS_A_SECOND} checks a second.`;
  printTable('Overload', method, ['Overloaded', 'Beside'], [
    ...rows(`${OFFERED} times capacity`, steady),
    {
      work: `${OFFERED} times capacity: their p99, beside a quiet one`,
      unit: 'ms',
      figure: p99(steady.checked),
      reference: p99(quiet),
      target: { atMost: 3 },
    },
    { work: `${OFFERED} times capacity: median time to be turned away`, unit: 'ms', figure: refusalMs },
    ...rows(`An admin with ${IN_FLIGHT} in flight`, hog),
    hangUps,
  ]);
  await side.stop();
  await mongo.stop();
}

/** @type {(side: Side, org: Organization, role: Member['role']) => Promise<Result>} */
const createTeam = (side, { id: orgId, members }, role) =>
  attempt(side, graphqlCall(first(members, role).userId, CREATE_TEAM, { input: { orgId, name: randomUUID() } }));

/** @type {(members: Member[], role: Member['role']) => Member} */
const first = (members, role) => members.filter((member) => member.role === role)[0];

/**
 * How many requests a second were done in the second half of a load.
 * @param {number} seconds
 * @param {() => Promise<Result[]>} load
 * @returns {Promise<{ rate: number, results: Result[] }>}
 */
async function rateOf(seconds, load) {
  const middle = performance.now() + 500 * seconds;
  const results = await load();
  const late = only(results, 'done').filter(({ endedAt }) => endedAt >= middle && endedAt < middle + 500 * seconds);
  return { rate: late.length / (seconds / 2), results };
}

/**
 * Near the end of the flood, the owner removes a member.
 * @param {Side} side
 * @param {Organization} org
 * @param {() => Promise<Result[]>} checks
 * @param {() => Promise<Result[]>} flood
 * @returns {Promise<{ rate: number, results: Result[], checked: Result[], removal: Result }>}
 */
async function besideFlood(side, { id: orgId, members }, checks, flood) {
  const remove = graphqlCall(members[0].userId, REMOVE, { orgId, userId: members[2].userId });
  const [done, checked, removal] = await Promise.all([
    rateOf(SECONDS, flood),
    checks(),
    sleep(800 * SECONDS).then(() => attempt(side, remove)),
  ]);
  return { ...done, checked, removal };
}

/**
 * Sixteen clients make edits, which share commits: first alone, and then beside others who hang up in mid-change.
 * @param {Side} side
 * @param {Organization} org
 * @returns {Promise<Row>}
 */
async function besideHangUps(side, { id: orgId, members }) {
  /** @type {(member: Member, signal?: AbortSignal) => Promise<Result>} */
  const edit = ({ userId }, signal) =>
    attempt(side, graphqlCall(userId, EDIT, { input: { orgId, tagline: randomUUID() } }), signal);
  const seconds = SECONDS / 3;
  const patient = () => rateOf(seconds, () => inLoops(16, seconds, () => edit(members[0])));
  const hangUp = () => edit(first(members, 'ADMIN'), AbortSignal.timeout(Math.ceil(2 * COMMIT_MS * Math.random())));
  const alone = await patient();
  const [beside] = await Promise.all([patient(), steadily(100, seconds, hangUp)]);
  return rateRow('Edits while 100 clients a second hang up, beside none', beside.rate, alone.rate);
}
