import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { get } from 'node:http';
import { after, before, describe, test } from 'node:test';
import { client } from './client.mjs';
import { freePort, listen } from './http.mjs';
import { FRONTEND, startFrontDoor } from './nginx.mjs';
import { ACCEPT, INVITE } from './operations.mjs';
import { startOrgs } from './orgs.mjs';
import { startProvider } from './provider.mjs';
import { scopeOf } from './scope.mjs';

const OF_ANOTHER_SUBGRAPH = '{ me { id } }';
const FORGED = {
  'x-user-id': 'boss',
  'x-user-email': 'boss@example.com',
  'x-user-name': 'Boss',
  'x-user-privileged': 'true',
  'x-org-role': 'OWNER',
  'x-org-permissions': 'DELETE_ORG',
};

/** What must hold with nginx in front of any gateway. `startGateway` is as for `supergraphCases`. */
export const frontDoorCases = (startGateway) =>
  describe('the front door', () => {
    const [scope, secret, seen] = [scopeOf({ after }), randomUUID(), []];
    let provider, orgs, door, url;

    before(async () => {
      provider = await startProvider(scope);
      orgs = await startOrgs(scope, { ...provider.settings, ORGS_GATEWAY_SECRET: secret, ORGS_CONSOLE: 'true' });
      const other = await listen(scope, (request, response) => {
        seen.push(Object.fromEntries(Object.entries(request.headers).filter(([name]) => /^x-(user|org|gateway)-/.test(name))));
        response.writeHead(200, { 'content-type': 'application/json' }).end('{"data":{"me":null}}');
      });
      const router = await startGateway(scope, { urls: { orgs: orgs.url, users: other, malets: other }, secret });
      door = await startFrontDoor(scope, { port: await freePort(), orgs: orgs.origin, router });
      url = `${door.origin}/graphql`;
    });

    async function person(name) {
      const email = `${randomUUID()}@example.com`;
      const { id, headers } = await provider.signIn(name, email);
      return { id, email, headers, ...client(url, headers) };
    }

    async function team() {
      const [owner, member] = [await person('Ada Okafor'), await person('Zoë 王')];
      const org = await owner.createOrganization();
      await member.ask(ACCEPT, (await owner.ask(INVITE, { orgId: org.id, email: member.email })).invitation);
      return { owner, member, org };
    }

    /** The identity headers that the other subgraph got or, if it was not asked, the refusal's status and code. */
    async function arrival(caller, headers) {
      const asked = seen.length;
      const response = await caller.post(OF_ANOTHER_SUBGRAPH, {}, headers);
      const { errors } = await response.json();
      return seen.length > asked ? seen.at(-1) : `${response.status} ${errors[0].extensions.code}`;
    }

    test('another subgraph gets a checked organization and role, and none of what the client claimed', async () => {
      const { member, org } = await team();
      const forged = { ...FORGED, 'x-gateway-secret': secret };
      const user = { 'x-user-id': member.id, 'x-user-email': member.email, 'x-user-name': 'Zo%C3%AB %E7%8E%8B' };

      assert.deepEqual(await arrival(client(url), forged), {});
      assert.deepEqual(await arrival(member, forged), user);
      assert.deepEqual(await arrival(member, { ...forged, 'x-org-id': org.id }), {
        ...user,
        'x-org-id': org.id,
        'x-org-role': 'MEMBER',
        'x-org-permissions': 'VIEW_ANALYTICS',
      });
      const { organization } = await member.ask('{ organization { members { name } } }', {}, { 'x-org-id': org.id });
      assert.deepEqual(organization.members, [{ name: 'Ada Okafor' }, { name: 'Zoë 王' }]);
    });

    test('a stranger, a bad token and a removed member get a refusal that a GraphQL client can read', async () => {
      const { owner, member, org } = await team();
      const claim = { 'x-org-id': org.id };

      assert.equal(await arrival(await person('Eve'), claim), '403 FORBIDDEN');
      assert.equal(await arrival(client(url), { ...claim, 'x-user-id': owner.id, 'x-gateway-secret': secret }), '401 UNAUTHENTICATED');
      assert.equal(await arrival(member, { authorization: `${member.headers.authorization}A` }), '401 UNAUTHENTICATED');
      assert.equal((await arrival(member, claim))['x-org-id'], org.id);
      await owner.ask('mutation ($id: ID!) { removeMember(userId: $id) { id } }', { id: member.id }, claim);
      assert.equal(await arrival(member, claim), '403 FORBIDDEN');
      assert.equal((await member.refusal(`{ __typename }${' '.repeat(3 << 20)}`)).code, 'LIMIT_EXCEEDED');
    });

    test('a frontend on the allowed origin can send x-org-id and credentials, and read a refusal', async () => {
      const allowed = ({ headers }) => ['origin', 'credentials'].map((name) => headers.get(`access-control-allow-${name}`));
      const asks = { 'access-control-request-method': 'POST', 'access-control-request-headers': 'authorization,x-org-id' };
      const from = (origin, more) => client(url, { origin, ...more }).post(OF_ANOTHER_SUBGRAPH);

      const preflight = await fetch(url, { method: 'OPTIONS', headers: { origin: FRONTEND, ...asks } });
      assert.deepEqual([preflight.status, preflight.headers.get('access-control-allow-headers')], [204, 'authorization,x-org-id']);
      for (const response of [preflight, await from(FRONTEND), await from(FRONTEND, { 'x-org-id': 'any' })]) {
        assert.deepEqual(allowed(response), [FRONTEND, 'true']);
      }
      assert.equal(allowed(await from('https://other.example.com'))[0], null);
      assert.equal(allowed(await fetch(`${door.origin}/console`, { headers: { origin: FRONTEND } }))[0], null);
    });

    test("a directory reaches /scim/v2 with its own token and a large body, and its filters are not logged", async () => {
      const { owner, org } = await team();
      const { made } = await owner.ask('mutation ($id: ID) { made: connectDirectory(orgId: $id) { token } }', org);
      const [users, headers] = [`${door.origin}/scim/v2/Users`, { authorization: `Bearer ${made.token}` }];

      const created = await fetch(users, { method: 'POST', headers, body: `{"userName": "lee"}${' '.repeat(3 << 20)}` });

      assert.equal(created.status, 201);
      assert.equal((await (await fetch(`${users}?filter=userName eq "lee"`, { headers })).json()).totalResults, 1);
      assert.equal((await fetch(users, { headers: { ...FORGED, 'x-gateway-secret': secret } })).status, 401);
      assert.doesNotMatch(await door.log(), /userName/);
    });

    test('only the API, SCIM and the console are exposed, and the console believes no header', async () => {
      const headers = { authorization: `Bearer ${orgs.serviceToken}` };
      const paths = ['/metrics', '/internal/users/a', '/auth/verify', '/verify', '/console/../metrics', '/scim/v2/../../metrics', '/internal/users/..%2f..%2fconsole'];
      for (const path of paths) {
        const [response] = await once(get(door.origin, { path, headers }), 'response');
        assert.equal(response.resume().statusCode, 404, path);
      }
      const forged = { ...FORGED, 'x-gateway-secret': secret };
      assert.equal((await fetch(`${door.origin}/console`, { headers: forged })).status, 401);
    });

    test('with this service down nothing passes, and no token is logged', async () => {
      const { member, org } = await team();

      await orgs.kill();

      assert.equal(await arrival(member, { 'x-org-id': org.id }), '503 UNAVAILABLE');
      assert.equal(await arrival(client(url), FORGED), '503 UNAVAILABLE');
      assert.equal((await fetch(`${door.origin}/console/invites/accept/a-token`)).status, 502);
      assert.match(await door.log(), /POST \/graphql/);
      assert.doesNotMatch(await door.log(), /a-token/);
    });
  });
