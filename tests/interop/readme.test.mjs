// Follows the README and docs/try-it.md. scripts/check-install runs this file with only the examples' packages installed.

import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { test } from 'node:test';
import { follow, newReader } from './support/guide.mjs';
import { inRepo } from './support/process.mjs';
import { scopeOf } from './support/scope.mjs';

test("the README's first request and docs/try-it.md work against `orgs dev`", async (t) => {
  const reader = await newReader(scopeOf(t));
  await reader.startDev();

  const [, request] = (await readFile(inRepo('README.md'), 'utf8')).match(/```sh\n(curl .*?)```/s);
  await reader.type(request, '…"slug":"blue-door"…');
  await follow(reader, 'docs/try-it.md');
  assert.equal((await fetch(`http://${reader.address}/console`)).status, 200);
});
