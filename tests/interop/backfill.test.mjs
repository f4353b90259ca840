import assert from 'node:assert/strict';
import { test } from 'node:test';
import { newUser } from './support/client.mjs';
import { startOrgs } from './support/orgs.mjs';
import { startNode } from './support/process.mjs';
import { scopeOf } from './support/scope.mjs';

test('the backfill example registers the good lines, names the bad ones, and can be run again', async (t) => {
  const scope = scopeOf(t);
  const orgs = await startOrgs(scope);
  const owner = newUser(orgs.url);
  const org = await owner.createOrganization();
  const line = (id, ownerType, ownerId) => JSON.stringify({ id, ownerType, ownerId });
  const good = [...['café/1', '2'].map((id) => line(id, 'ORGANIZATION', org.id)), line('3', 'USER', owner.id)];
  async function backfill(lines) {
    const env = { ORGS_URL: orgs.origin, ORGS_SERVICE_TOKEN: orgs.serviceToken };
    const program = startNode(scope, 'examples/backfill-malets.mjs', env);
    program.stdin.end(lines.join('\r\n'));
    return [await program.exitCode, program.stdout, program.stderr.match(/^Line \d+/gm)];
  }

  const mixed = [line('4', 'ORGANIZATION', 'unknown'), '', 'not JSON', ...good, line('2', 'USER', owner.id)];
  assert.deepEqual(await backfill(mixed), [1, '3 registered, 3 failed\n', ['Line 1', 'Line 3', 'Line 7']]);
  assert.deepEqual(await backfill(good), [0, '3 registered, 0 failed\n', null]);

  const owned = 'query ($id: ID) { organization(id: $id) { maletsCount ownedMalets { nodes { id } } } }';
  const { maletsCount, ownedMalets } = (await owner.ask(owned, org)).organization;
  assert.deepEqual([maletsCount, ownedMalets.nodes.map(({ id }) => id).sort()], [2, ['2', 'café/1']]);
});
