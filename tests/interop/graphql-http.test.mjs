import assert from 'node:assert/strict';
import { test } from 'node:test';
import { auditServer } from 'graphql-http';
import { startOrgs } from './support/orgs.mjs';
import { scopeOf } from './support/scope.mjs';

test('all 61 audits of GraphQL over HTTP pass, the optional ones too', async (t) => {
  const { url } = await startOrgs(scopeOf(t));

  const results = await auditServer({ url });

  assert.equal(results.length, 61);
  const failures = results.filter(({ status }) => status !== 'ok');
  assert.deepEqual(failures.map(({ id, name, status, reason }) => `${id} ${name}: ${status}, ${reason}`), []);
});
