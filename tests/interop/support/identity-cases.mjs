import assert from 'node:assert/strict';
import { test } from 'node:test';
import { client } from './client.mjs';
import { ALIASES, FORGED, REPEATED, SECRET, identityIn } from './forgery.mjs';

/** Who a proxy says that the caller is. `servers` gives what has been started, once a test runs. */
export function identityCases({ servers, person, team, post, arrival, atRouter, log }) {
  test('another subgraph gets a checked organization and role, and none of what the client claimed', async () => {
    const { member, claim, checked } = await team();

    assert.deepEqual(await arrival(client(servers().url), FORGED), {});
    assert.deepEqual(await arrival(member, FORGED), member.identity);
    assert.deepEqual(await arrival(member, { ...FORGED, ...claim }), checked);
    const { organization } = await member.ask('{ organization { members { name } } }', {}, claim);
    assert.deepEqual(organization.members, [{ name: 'Ada Okafor' }, { name: 'Zoë 王' }]);
  });

  test('an API key arrives with its id and its organization, with no role, and never once it is revoked', async () => {
    const { owner, claim } = await team();
    const create = (permissions) => `mutation { made: createApiKey(input: { name: "ERP", permissions: [${permissions}] }) { secret apiKey { id } } }`;
    for (const held of [{ 'x-org-permissions': 'MANAGE_MEMBERS' }, {}]) {
      const { secret, apiKey } = (await owner.ask(create(Object.values(held)), {}, claim)).made;
      const script = client(servers().url, { authorization: `Bearer ${secret}` });

      assert.deepEqual(await arrival(script, FORGED), { 'x-user-id': apiKey.id, ...claim, ...held });
      assert.equal((await script.ask('{ organization { members { id } } }')).organization.members.length, 2);
      await owner.ask(`mutation { revokeApiKey(keyId: "${apiKey.id}") { id } }`, {}, claim);
      assert.match(await arrival(script), /^401/);
      assert.ok(!(await log()).includes(secret) && !servers().orgs.log().includes(secret));
    }
  });

  test('the router gets no claim that is repeated, respelt or sent as a trailer, and /auth/verify gets none either', async () => {
    const { member, claim, checked } = await team();
    const own = Object.entries({ ...member.headers, ...claim }).flat();
    const trailers = ['transfer-encoding', 'chunked', 'trailer', Object.keys(FORGED).join()];
    const withTrailers = (outgoing) => {
      outgoing.addTrailers(FORGED);
      outgoing.end('{"query":"{ __typename }"}');
    };

    for (const forged of [REPEATED, ALIASES]) {
      assert.deepEqual(await atRouter(forged), {});
      assert.deepEqual(await atRouter([...forged, ...own]), checked);
      assert.deepEqual([servers().toOrgs.seen.at(-1).url, identityIn(servers().toOrgs.seen.at(-1))], ['/auth/verify', claim]);
    }
    assert.deepEqual(await atRouter(trailers, withTrailers), {});
  });

  test('a client cannot remove a part of its checked identity by naming it in Connection', async () => {
    const { member, claim, checked } = await team();
    const own = Object.entries({ ...member.headers, ...claim }).flat();

    assert.deepEqual(await atRouter([...own, 'connection', Object.keys(FORGED).join()]), checked);
  });

  test('a second x-org-id does not ride along with one that passes the check', async () => {
    const { member, org, checked } = await team();
    const asked = servers().toRouter.seen.length;

    const { status } = await post(['authorization', member.headers.authorization, 'x-org-id', org.id, 'x-org-id', 'another']);

    // nginx 1.22 checks the first and drops the second. Later versions join them, and the other proxies pass both on.
    assert.ok([200, 400, 403].includes(status), `${status}`);
    assert.deepEqual(servers().toRouter.seen.slice(asked).map(identityIn), status === 200 ? [checked] : []);
  });

  test("a name that looks like a proxy's placeholder arrives as it is, and an empty header is not sent", async () => {
    const { owner, member, org, claim, checked } = await team();
    for (const odd of [await person('{env.ORGS_ADDR}'), await person('{unknown}'), await person('$host')]) {
      assert.deepEqual(await arrival(odd), odd.identity);
    }

    const staff = client(servers().orgs.url, { 'x-gateway-secret': SECRET, 'x-user-id': owner.id, 'x-user-privileged': 'true' });
    await staff.ask('mutation ($id: ID!) { setOrganizationStatus(orgId: $id, status: SUSPENDED) { id } }', org);

    delete checked['x-org-permissions'];
    assert.deepEqual(await atRouter(Object.entries({ ...FORGED, ...member.headers, ...claim }).flat()), checked);
  });
}
