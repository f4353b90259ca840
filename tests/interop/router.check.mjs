// Run by scripts/check-router and not by `npm test`, since Apollo Router is slow to build.
import assert from 'node:assert/strict';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { newUser } from './support/client.mjs';
import { listen } from './support/http.mjs';
import { inRepo, start, startNode } from './support/process.mjs';
import { scopeOf } from './support/scope.mjs';
import { supergraphCases } from './support/supergraph-cases.mjs';

async function composeSupergraph(scope) {
  const folder = await mkdtemp(join(tmpdir(), 'orgs-router-'));
  scope.defer(() => rm(folder, { recursive: true, force: true }));
  const [composer, file] = [startNode(scope, 'schema/compose.mjs'), join(folder, 'supergraph.graphql')];
  assert.equal(await composer.exitCode, 0, composer.stderr);
  await writeFile(file, composer.stdout);
  return file;
}

async function startRouter(scope, { urls, secret }) {
  const args = ['--config', inRepo('schema/router.yaml'), '--supergraph', await composeSupergraph(scope)];
  const router = start(scope, process.env.ROUTER_BIN || 'router', args, {
    APOLLO_TELEMETRY_DISABLED: 'true',
    ROUTER_LISTEN: '127.0.0.1:0',
    ORGS_GATEWAY_SECRET: secret,
    ORGS_SUBGRAPH_URL: urls.orgs,
    USERS_SUBGRAPH_URL: urls.users,
    MALETS_SUBGRAPH_URL: urls.malets,
  });
  return router.announces(/GraphQL endpoint exposed at (http:\/\/127\.0\.0\.1:\d+\/graphql)/);
}

supergraphCases(startRouter);

test('no other subgraph is sent the gateway secret', async (t) => {
  const [scope, seen] = [scopeOf(t), []];
  const spy = await listen(scope, (request, response) => {
    seen.push(request.headers);
    response.writeHead(200, { 'content-type': 'application/json' }).end('{"data":{"me":null,"malet":null}}');
  });
  const url = await startRouter(scope, { urls: { orgs: spy, users: spy, malets: spy }, secret: 'secret' });

  await newUser(url).ask('{ me { id } malet(id: "1") { name } }');

  assert.deepEqual(seen.map((headers) => headers['x-gateway-secret']), [undefined, undefined]);
});
