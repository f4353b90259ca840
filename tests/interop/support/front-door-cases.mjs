import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { after, afterEach, before, describe, test } from 'node:test';
import { LARGEST, MOST_PERMISSIONS, catalogFile } from './catalogs.mjs';
import { client } from './client.mjs';
import { FORGED, REPEATED, SECRET, identityIn } from './forgery.mjs';
import { freePort, listen, sendRaw } from './http.mjs';
import { identityCases } from './identity-cases.mjs';
import { ACCEPT, INVITE } from './operations.mjs';
import { startMongo, startOrgs } from './orgs.mjs';
import { startProvider } from './provider.mjs';
import { FRONTEND, PROXIES, startFrontDoor } from './proxies.mjs';
import { startRelay } from './relay.mjs';
import { scopeOf } from './scope.mjs';
import { until } from './wait.mjs';

const [KIB, MIB] = [1 << 10, 1 << 20];
const OF_ANOTHER_SUBGRAPH = '{ me { id } }';

/** What must hold with each proxy in front of any gateway. `startGateway` is as for `supergraphCases`. */
export const frontDoorCases = (startGateway) =>
  describe('the front door', () => {
    const [scope, shared] = [scopeOf({ after }), { startGateway }];

    before(async () => {
      shared.provider = await startProvider(scope);
      shared.mongo = await startMongo(scope);
    });

    for (const proxy of PROXIES) describe(`with ${proxy}`, () => casesOf(proxy, shared));
  });

function casesOf(proxy, shared) {
  const [scope, atSubgraph] = [scopeOf({ after }), []];
  // Traefik cannot write a response body. docs/front-door.md lists what it does differently.
  const isTraefik = proxy === 'Traefik';
  let orgs, toOrgs, toRouter, door, url;

  before(async () => {
    const settings = { ORGS_MONGODB_URI: shared.mongo, ORGS_GATEWAY_SECRET: SECRET, ORGS_CONSOLE: 'true' };
    orgs = await startOrgs(scope, { ...shared.provider.settings, ...settings, ORGS_CATALOG: await catalogFile(scope, LARGEST) });
    const other = await listen(scope, (request, response) => {
      atSubgraph.push(identityIn(request));
      response.writeHead(200, { 'content-type': 'application/json' }).end('{"data":{"me":null}}');
    });
    const router = await shared.startGateway(scope, { urls: { orgs: orgs.url, users: other, malets: other }, secret: SECRET });
    [toOrgs, toRouter] = [await startRelay(scope, orgs.origin), await startRelay(scope, router)];
    door = await startFrontDoor(scope, proxy, { port: await freePort(), orgs: toOrgs.url, router: toRouter.url });
    url = `${door.origin}/graphql`;
  });

  afterEach(() => (toOrgs.standIn = toRouter.standIn = undefined));

  async function person(name, groups) {
    const email = `${randomUUID()}@example.com`;
    const { id, headers } = await shared.provider.signIn(name, email, groups);
    const identity = { 'x-user-id': id, 'x-user-email': email, 'x-user-name': name.replace(/[^ -~]/gu, encodeURIComponent) };
    return { id, email, headers, identity, ...client(url, headers) };
  }

  async function team(groups) {
    const [owner, member] = [await person('Ada Okafor'), await person('Zoë 王', groups)];
    const org = await owner.createOrganization();
    await member.ask(ACCEPT, (await owner.ask(INVITE, { orgId: org.id, email: member.email })).invitation);
    const claim = { 'x-org-id': org.id };
    const checked = { ...member.identity, ...claim, 'x-org-role': 'MEMBER', 'x-org-permissions': MOST_PERMISSIONS[0] };
    return { owner, member, org, claim, checked };
  }

  const send = (...request) => sendRaw(door.origin, ...request);

  const post = (headers, write = (outgoing) => outgoing.end('{"query":"{ __typename }"}')) =>
    send('POST', '/graphql', ['content-type', 'application/json', ...headers], write);

  /** A refusal's status, followed by its code if the body is in GraphQL's shape. */
  function refusalIn(status, body) {
    const code = body.startsWith('{') ? JSON.parse(body).errors?.[0].extensions.code : undefined;
    return code ? `${status} ${code}` : `${status}`;
  }

  /** The identity headers that the other subgraph got or, if the router was not asked, the refusal. */
  async function arrival(caller, headers) {
    const asked = toRouter.seen.length;
    atSubgraph.length = 0;
    const response = await caller.post(OF_ANOTHER_SUBGRAPH, {}, headers);
    const body = await response.text();
    return toRouter.seen.length > asked ? (atSubgraph[0] ?? body) : refusalIn(response.status, body);
  }

  /** The identity headers that the router got. */
  async function atRouter(...sent) {
    const { status, body } = await post(...sent);
    assert.equal(status, 200, body);
    return identityIn(toRouter.seen.at(-1));
  }

  /** The log, once it has a request that was sent after all earlier ones had been answered. */
  async function log() {
    const marker = randomUUID();
    await send('GET', `/${marker}`);
    await until('the request to be logged', async () => (await door.log()).includes(marker));
    return door.log();
  }

  identityCases({ servers: () => ({ orgs, toOrgs, toRouter, url }), person, team, post, arrival, atRouter, log });

  test('a token of 32 KB is checked, and reaches the router', async () => {
    const { member, claim, checked } = await team(Array.from({ length: 630 }, () => randomUUID()));
    assert.ok(member.headers.authorization.length > 32 * KIB);

    assert.deepEqual(await arrival(member, claim), checked);
    assert.equal(toRouter.seen.at(-1).headers.authorization, member.headers.authorization);
  });

  test("every permission of the largest catalog reaches another subgraph, beside a token of 32 KB", async () => {
    const owner = await person('Ada Okafor', Array.from({ length: 630 }, () => randomUUID()));
    const { 'x-org-permissions': permissions } = await arrival(owner, { 'x-org-id': (await owner.createOrganization()).id });

    assert.deepEqual(permissions?.split(',').slice(7), MOST_PERMISSIONS);
  });

  test('the console can be sent 40 KB of cookies, and can set as many', async () => {
    const cookies = Array.from({ length: 10 }, (_, part) => `part${part}=${'a'.repeat(4000)}`);
    assert.equal((await send('GET', '/console', ['cookie', cookies.join('; ')])).status, 401);
    assert.equal(toOrgs.seen.at(-1).headers.cookie, cookies.join('; '));

    toOrgs.standIn = (_, response) => response.writeHead(303, { location: '/console', 'set-cookie': cookies }).end();
    const { status, headers } = await send('GET', '/console/sign-in/callback');

    assert.deepEqual([status, headers['set-cookie']], [303, cookies]);
  });

  test('a stranger, a bad token and a removed member get a refusal that a GraphQL client can read', async () => {
    const { owner, member, org, claim } = await team();

    assert.equal(await arrival(await person('Eve'), claim), '403 FORBIDDEN');
    assert.equal(await arrival(client(url), { ...FORGED, ...claim, 'x-user-id': owner.id }), '401 UNAUTHENTICATED');
    assert.equal(await arrival(member, { authorization: `${member.headers.authorization}A` }), '401 UNAUTHENTICATED');
    assert.equal((await arrival(member, claim))['x-org-id'], org.id);
    await owner.ask('mutation ($id: ID!) { removeMember(userId: $id) { id } }', { id: member.id }, claim);
    assert.equal(await arrival(member, claim), '403 FORBIDDEN');
  });

  test('a body for the router can hold 2 MiB, whether or not its length is declared', async () => {
    toRouter.standIn = (incoming, response) => incoming.resume().on('end', () => response.end('{}'));
    const chunked = (size) => post(['transfer-encoding', 'chunked'], (outgoing) => outgoing.end(' '.repeat(size)));
    // The body is held back, since a proxy that hangs up while a client is writing can cost that client the answer.
    const declared = await post(['content-length', `${2 * MIB + 1}`], (outgoing) => outgoing.flushHeaders());

    for (const { status, body } of [declared, await chunked(2 * MIB + 1)]) {
      assert.equal(refusalIn(status, body), isTraefik ? '413' : '413 LIMIT_EXCEEDED');
    }
    assert.equal((await chunked(2 * MIB)).status, 200);
  });

  test("a GET keeps its query, and the router's own error keeps its body", async () => {
    const get = (query) => send('GET', `/graphql?query=${encodeURIComponent(query)}`, ['apollo-require-preflight', 'true']);

    assert.deepEqual(JSON.parse((await get('{ __typename }')).body), { data: { __typename: 'Query' } });
    assert.equal(toOrgs.seen.at(-1).url, '/auth/verify');
    const { status, body } = await get('{ unknown }');
    assert.equal(refusalIn(status, body), '400 GRAPHQL_VALIDATION_FAILED');

    toRouter.standIn = (_, response) => response.writeHead(403).end('{"errors":[{"extensions":{"code":"ITS_OWN"}}]}');
    const refused = await post(Object.entries((await person('Eve')).headers).flat());
    assert.equal(refusalIn(refused.status, refused.body), isTraefik ? '403 FORBIDDEN' : '403 ITS_OWN');
  });

  test('a frontend on the allowed origin can send x-org-id and credentials, and read a refusal', async () => {
    const allowed = ({ headers }) => ['origin', 'credentials'].map((name) => headers.get(`access-control-allow-${name}`));
    const asks = { 'access-control-request-method': 'POST', 'access-control-request-headers': 'authorization,idempotency-key,x-org-id' };
    const from = (origin, more) => client(url, { origin, ...more }).post(OF_ANOTHER_SUBGRAPH);
    toRouter.standIn = (_, response) => response.writeHead(200, { 'access-control-allow-origin': '*' }).end('{}');

    const preflight = await fetch(url, { method: 'OPTIONS', headers: { origin: FRONTEND, ...asks } });
    assert.ok(preflight.ok);
    assert.match(preflight.headers.get('access-control-allow-headers'), /\bauthorization\b.*\bidempotency-key\b.*\bx-org-id\b/);
    for (const response of [preflight, await from(FRONTEND), await from(FRONTEND, { 'x-org-id': 'any' })]) {
      assert.deepEqual(allowed(response), [FRONTEND, 'true']);
    }
    assert.equal(allowed(await from('https://other.example.com'))[0], null);
    assert.equal(allowed(await fetch(`${door.origin}/console`, { headers: { origin: FRONTEND } }))[0], null);
  });

  test('an Idempotency-Key reaches the service', async () => {
    const ada = await person('Ada Okafor');
    const found = () => ada.ask('mutation { createOrganization(input: { name: "Once" }) { id } }', {}, { 'idempotency-key': '"k 1"' });

    assert.deepEqual(await found(), await found());
  });

  test('a directory reaches /scim/v2 with its own token and a large body, and its filters are not logged', async () => {
    const { owner, org } = await team();
    const { made } = await owner.ask('mutation ($id: ID) { made: connectDirectory(orgId: $id) { token } }', org);
    const [users, headers] = [`${door.origin}/scim/v2/Users`, { authorization: `Bearer ${made.token}` }];

    const created = await fetch(users, { method: 'POST', headers, body: `{"userName": "lee"}${' '.repeat(3 * MIB)}` });

    assert.equal(created.status, 201);
    assert.equal((await (await fetch(`${users}?filter=userName eq "lee"`, { headers })).json()).totalResults, 1);
    assert.equal((await fetch(users, { headers: FORGED })).status, 401);
    assert.equal(toOrgs.seen.at(-1).headers['x-gateway-secret'], undefined);
    for (const hidden of ['userName', made.token, owner.headers.authorization, SECRET]) {
      assert.ok(!(await log()).includes(hidden), hidden);
    }
  });

  test('only the API, SCIM and the console are exposed, and the console is sent no identity header', async () => {
    const paths = [
      ...['/metrics', '/internal/users/a', '/auth/verify', '/verify', '/readyz', '//metrics', '/graphql/', '/graphql/../metrics'],
      ...['/console/../metrics', '/console/%2e%2e/metrics', '/scim/v2/../../metrics', '/internal/users/..%2f..%2fconsole'],
      ...['/internal/users/..%2f..%2fscim/v2', '/auth/verify/..%2f..%2fconsole'],
    ];
    for (const path of paths) {
      const asked = toOrgs.seen.length;
      const { status } = await send('GET', path, ['authorization', `Bearer ${orgs.serviceToken}`]);
      assert.deepEqual([status, toOrgs.seen.length], [404, asked], path);
    }
    const home = await send('GET', '/');
    assert.deepEqual([home.status, home.headers.location], [302, '/console']);
    assert.equal((await send('GET', '/console', [...REPEATED, 'x-org-id', 'any'])).status, 401);
    assert.deepEqual(identityIn(toOrgs.seen.at(-1)), {});
  });

  test('nothing passes when /auth/verify fails or redirects', async () => {
    for (const status of [302, 404, 500, 503]) {
      toOrgs.standIn = (_, response) => response.writeHead(status).end();

      assert.equal(await arrival(client(url), FORGED), isTraefik ? `${status}` : '503 UNAVAILABLE');
    }
  });

  test('with this service down nothing passes, and no token is logged', async () => {
    const { member, claim } = await team();
    const [invitation, unavailable] = ['/console/invites/accept/a-token', isTraefik ? '500' : '503 UNAVAILABLE'];
    await send('GET', invitation);

    await orgs.kill();

    assert.equal(await arrival(member, claim), unavailable);
    assert.equal(await arrival(client(url), FORGED), unavailable);
    assert.equal((await member.post('{ __typename }', {}, { origin: FRONTEND })).headers.get('access-control-allow-origin'), FRONTEND);
    assert.equal((await send('GET', invitation)).status, 502);
    assert.equal((await send('GET', '/scim/v2/Users?filter=a-filter')).status, 502);
    assert.match(await log(), /POST.*\/graphql/);
    assert.doesNotMatch(await log(), /a-token|a-filter/);
  });
}
