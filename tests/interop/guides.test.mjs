// Follows the guides as a reader would. readme.test.mjs follows docs/try-it.md, and import.test.mjs follows docs/moving-in.md.

import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { follow, newReader } from './support/guide.mjs';
import { startMongo } from './support/orgs.mjs';
import { scopeOf } from './support/scope.mjs';

test('docs/guard-a-subgraph.md works against `orgs dev`', async (t) => {
  const reader = await newReader(scopeOf(t));
  await reader.startDev();
  // `npm run typecheck` checks the types of both projects, and doing so again would take most of this test's time.
  await follow(reader, 'docs/guard-a-subgraph.md', (text) => text.replaceAll('npx tsc', 'npx tsc --noCheck'));
});

test('docs/receive-webhooks.md works against `orgs dev`', async (t) => {
  const reader = await newReader(scopeOf(t));
  await reader.startDev();
  await follow(reader, 'docs/receive-webhooks.md');
});

test('docs/add-a-vertical.md works, and starts `orgs dev` with its own catalog', async (t) => {
  await follow(await newReader(scopeOf(t)), 'docs/add-a-vertical.md');
});

test('docs/run-in-production.md starts `orgs serve` on a replica set', async (t) => {
  const scope = scopeOf(t);
  const uri = await startMongo(scope);
  const reader = await newReader(scope, { ORGS_DATABASE: `interop_${randomBytes(8).toString('hex')}` });

  await follow(reader, 'docs/run-in-production.md', (text) => {
    // The test must never reach a MongoDB that the developer runs at the guide's address.
    const guidesUris = text.match(/mongodb:\/\/[^']+/g);
    assert.equal(guidesUris?.length, 1);
    return text.replace(guidesUris[0], () => uri);
  });
});
