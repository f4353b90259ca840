import assert from 'node:assert/strict';
import { test } from 'node:test';
import { newUser } from './support/client.mjs';
import { startOrgs } from './support/orgs.mjs';
import { inRepo, start } from './support/process.mjs';
import { scopeOf } from './support/scope.mjs';

const ENVIRONMENT = inRepo('target/scim-tester');

async function run(scope, ...command) {
  const program = start(scope, ...command);
  assert.equal(await program.exitCode, 0, program.stderr);
  return program.stdout;
}

test('scim2-tester passes, and skips nothing that /Schemas declares', async (t) => {
  const scope = scopeOf(t);
  const python = `${ENVIRONMENT}/bin/python`;
  await run(scope, 'python3', ['-m', 'venv', ENVIRONMENT]);
  await run(scope, python, ['-m', 'pip', 'install', '--quiet', '-r', inRepo('tests/interop/scim/requirements.txt')]);
  const orgs = await startOrgs(scope);
  const owner = newUser(orgs.url);
  const connect = 'mutation ($id: ID) { connectDirectory(orgId: $id) { token } }';
  const { token } = (await owner.ask(connect, await owner.createOrganization())).connectDirectory;

  const env = { SCIM_URL: `${orgs.origin}/scim/v2`, SCIM_TOKEN: token };
  const output = await run(scope, python, [inRepo('tests/interop/scim/conformance.py')], env);

  const results = output.trim().split('\n').map((line) => JSON.parse(line));
  assert.deepEqual(results.filter(({ status }) => status !== 'SUCCESS'), []);
  assert.ok(results.length >= 116, `only ${results.length} checks ran`);
});
