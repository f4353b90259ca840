// Run by scripts/check-router and not by `npm test`, since Apollo Router is slow to build.
import assert from 'node:assert/strict';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import YAML from 'yaml';
import { newUser } from './support/client.mjs';
import { tempFolder } from './support/folder.mjs';
import { frontDoorCases } from './support/front-door-cases.mjs';
import { listen } from './support/http.mjs';
import { startOrgs } from './support/orgs.mjs';
import { inRepo, start, startNode } from './support/process.mjs';
import { scopeOf } from './support/scope.mjs';
import { supergraphCases } from './support/supergraph-cases.mjs';

const readYaml = async (path) => YAML.parse(await readFile(inRepo(path), 'utf8'));
const [CONFIG, OPTIONS] = await Promise.all(['schema/router.yaml', 'examples/router-options.yaml'].map(readYaml));

/** Gives the router's arguments. */
async function writeFiles(scope, options) {
  const folder = await tempFolder(scope);
  const [config, supergraph] = [join(folder, 'router.yaml'), join(folder, 'supergraph.graphql')];
  const composer = startNode(scope, 'schema/compose.mjs');
  assert.equal(await composer.exitCode, 0, composer.stderr);
  await writeFile(supergraph, composer.stdout);
  await writeFile(config, YAML.stringify({ ...CONFIG, ...options }));
  return ['--config', config, '--supergraph', supergraph];
}

async function startRouter(scope, { urls, secret }, options = OPTIONS) {
  const args = await writeFiles(scope, options);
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
frontDoorCases((scope, subgraphs) => startRouter(scope, subgraphs, { cors: OPTIONS.cors }));

test('no other subgraph is sent the gateway secret', async (t) => {
  const [scope, seen] = [scopeOf(t), []];
  const spy = await listen(scope, (request, response) => {
    seen.push(request.headers);
    response.writeHead(200, { 'content-type': 'application/json' }).end('{"data":{"me":null,"malet":null}}');
  });
  const url = await startRouter(scope, { urls: { orgs: spy, users: spy, malets: spy }, secret: 'secret' }, {});

  await newUser(url).ask('{ me { id } malet(id: "1") { name } }');

  assert.deepEqual(seen.map((headers) => headers['x-gateway-secret']), [undefined, undefined]);
});

for (const compression of ['gzip', 'br', 'deflate']) {
  test(`the router sends a query's text once, and compresses with ${compression}`, async (t) => {
    const [scope, secret, seen] = [scopeOf(t), 'secret', []];
    const orgs = await startOrgs(scope, { ORGS_GATEWAY_SECRET: secret });
    const spy = await listen(scope, async (request, response) => {
      const passed = Object.entries(request.headers).filter(([name]) => /^(x-|content-(type|encoding))/.test(name));
      const answer = await fetch(orgs.url, { method: 'POST', headers: passed, body: await buffer(request) });
      const body = await answer.json();
      seen.push(`${request.headers['content-encoding']} ${body.errors?.[0].message ?? 'answered'}`);
      response.writeHead(answer.status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
    });
    const options = { ...OPTIONS, traffic_shaping: { subgraphs: { orgs: { compression } } } };
    const url = await startRouter(scope, { urls: { orgs: spy, users: spy, malets: spy }, secret }, options);

    for (const user of [newUser(url), newUser(url)]) {
      assert.deepEqual(await user.ask('{ userOrganizations { id } }'), { userOrganizations: [] });
    }

    assert.deepEqual(seen, ['PersistedQueryNotFound', 'answered', 'answered'].map((one) => `${compression} ${one}`));
  });
}

test('a frontend on an allowed origin may send its cookies', async (t) => {
  const [scope, [origin]] = [scopeOf(t), OPTIONS.cors.policies[0].origins];
  const unused = await listen(scope, (_, response) => response.end());
  const url = await startRouter(scope, { urls: { orgs: unused, users: unused, malets: unused }, secret: 'secret' });
  const asks = { origin, 'access-control-request-method': 'POST', 'access-control-request-headers': 'x-org-id' };

  const { headers } = await fetch(url, { method: 'OPTIONS', headers: asks });

  const allowed = ['origin', 'credentials', 'headers'].map((name) => headers.get(`access-control-allow-${name}`));
  assert.deepEqual(allowed, [origin, 'true', 'x-org-id']);
});
