// What a large catalog costs a check: two instances on one database, of which one has 200 permissions.

import assert from 'node:assert/strict';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { seed } from '../data/seed.js';
import { runContest } from '../harness/contest.js';
import { range } from '../harness/flow.js';
import { printTable } from '../harness/report.js';
import { internalCall, startService } from '../harness/service.js';
import { seats, world } from './compare/workloads.js';

/** @import { Bench, Suite } from '../main.js' */
/** @import { Seat } from './calls.js' */

const CONNECTIONS = 32;
const PERMISSIONS = 200;
const OWN_PERMISSIONS = 7;
/** Both catalogs have it, and in the large one it comes last. */
const WANTED = 'VIEW_ANALYTICS';

/** @type {Suite} */
export const catalog = { name: 'catalog', workloads: ['catalog'], run };

/** @param {Seat} seat */
const call = ({ org, userId, role }) => ({
  ...internalCall('authorize', { userId, orgId: org.id, permission: WANTED }),
  answerKey: role,
});

/** @param {Bench} bench */
async function run(bench) {
  const [db, file] = [await seed(bench, 'catalog', world), join(bench.folder, 'catalog.toml')];
  const others = range(PERMISSIONS - 1).map((number) => `[permissions.MANAGE_RESOURCE_${number}]\n`);
  await writeFile(file, `${others.join('')}[permissions.${WANTED}]\nbase_roles = ["MEMBER", "VIEWER"]\n`);
  const sides = [
    { ...(await startService(bench, db, ['--catalog', file])), name: `${PERMISSIONS} permissions` },
    { ...(await startService(bench, db)), name: 'built-in' },
  ];

  /** @type {(work: string, asked: Seat[]) => Promise<import('../harness/report.js').Row>} */
  const measure = async (work, asked) => {
    const [large, builtIn] = await runContest({
      name: 'catalog',
      folder: bench.folder,
      pace: { ...bench.options, warm: Math.min(bench.options.warm, 2), connections: CONNECTIONS },
      entrants: sides.map((side) => ({ side, calls: () => asked.map(call) })),
      check: (answers) => {
        const verdicts = answers.flat().map((text) => JSON.parse(text));
        assert(verdicts.every(({ allowed }) => allowed));
        assert(verdicts.some(({ permissions }) => permissions.length === PERMISSIONS + OWN_PERMISSIONS));
      },
    });
    return { work, unit: 'req/s', figure: large.rate, reference: builtIn.rate, target: { atLeast: 1 / 1.1 } };
  };
  const rows = [
    await measure('`/internal/authorize`, for every member in turn', seats),
    await measure('… for owners and admins alone', seats.filter(({ role }) => role === 'OWNER' || role === 'ADMIN')),
  ];
  await Promise.all(sides.map((side) => side.stop()));
  printTable('A large catalog', `wrk at ${CONNECTIONS} connections.`, [`${PERMISSIONS} permissions`, 'Built-in'], rows);
}
