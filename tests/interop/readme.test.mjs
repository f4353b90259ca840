import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { ORGS_BIN } from './support/orgs.mjs';
import { inRepo, start } from './support/process.mjs';
import { scopeOf } from './support/scope.mjs';

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

test("the README's first request and its walk-through work against `orgs dev`", async (t) => {
  const scope = scopeOf(t);
  const folder = await mkdtemp(join(tmpdir(), 'orgs-readme-'));
  scope.defer(() => rm(folder, { recursive: true, force: true, maxRetries: 10 }));
  const dev = start(scope, ORGS_BIN, ['dev', '--data-dir', folder, '--listen', '127.0.0.1:0']);
  const address = await dev.announces(/http:\/\/(127\.0\.0\.1:\d+)\/graphql/);

  const readme = await readFile(inRepo('README.md'), 'utf8');
  const blocks = [/```sh\n(curl .*?)```/s, /```bash\n(.*?)```/s].map((pattern) => readme.match(pattern)[1]);
  const script = blocks.join('\n').replaceAll('127.0.0.1:3006', address).replaceAll('4000', await freePort());
  const shell = start(scope, 'bash', ['-c', `cd "$0"; trap 'kill %1' EXIT\n${script}\necho Done; wait`, inRepo('.')]);

  await shell.announces(/(Done)/);
  const event = JSON.parse(await shell.announces(/^(\{"id":.*"type":"MEMBER_JOINED".*)$/m));
  assert.equal(event.data.targetUserId, 'bob');
  assert.match(shell.stdout, /"slug":"blue-door"/);
  assert.match(shell.stdout, /"permissions":\[[^\]]*"ACCESS_KDS"/);
  assert.match(shell.stdout, /\[\{"sequence":5,"eventType":"VERTICAL_ROLE_CHANGED"/);
  assert.equal((await fetch(`http://${address}/console`)).status, 200);
});
