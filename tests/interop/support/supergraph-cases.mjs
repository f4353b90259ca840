import assert from 'node:assert/strict';
import { randomBytes, randomUUID } from 'node:crypto';
import { before, test } from 'node:test';
import { client, newUser } from './client.mjs';
import { ACCEPT, DELETE_ORGANIZATION, INVITE, TRANSFER, TRANSFER_BACK } from './operations.mjs';
import { scopeOf } from './scope.mjs';
import { startSubgraphs } from './subgraphs.mjs';
import { until } from './wait.mjs';

const MALET = 'query ($id: ID!) { malet(id: $id) { name orgId organization { id name } } }';
const CREATE_MALET = 'mutation { malet: createMalet(name: "Corner Café") { id } }';
const MY_ORGANIZATIONS = '{ userOrganizations { id } }';

/**
 * What must hold through any gateway. `startGateway(scope, { urls, secret })` starts one in front of the subgraphs at
 * those URLs, and gives its own.
 */
export function supergraphCases(startGateway) {
  const scope = scopeOf();
  let subgraphs, url;

  before(async () => {
    subgraphs = await startSubgraphs(scope);
    url = await startGateway(scope, subgraphs);
  });

  test('an unregistered Malet has the organization that the Malets subgraph names', async () => {
    const org = await newUser(url).createOrganization('Café Zürich 😀');
    const create = 'mutation ($orgId: String) { malet: createUnregisteredMalet(name: "Old", orgId: $orgId) { id } }';
    const { malet } = await client(url).ask(create, { orgId: org.id });

    assert.deepEqual(await client(url).ask(MALET, malet), { malet: { name: 'Old', orgId: org.id, organization: org } });
  });

  test("the audit log that x-org-id names has its actors' names from the users subgraph", async () => {
    const owner = newUser(url);
    const org = await owner.createOrganization();

    const query = '{ events: organizationAuditEvents { eventType actor { displayName } } }';
    const { events } = await owner.ask(query, {}, { 'x-org-id': org.id });

    assert.deepEqual(events, [{ eventType: 'ORG_CREATED', actor: { displayName: `User ${owner.id}` } }]);
  });

  test('a transfer shows at once, before the Malets subgraph knows of it, and can be reversed', async () => {
    const owner = newUser(url);
    const [org, { malet }] = [await owner.createOrganization(), await owner.ask(CREATE_MALET)];
    const owned = 'query ($id: ID) { organization(id: $id) { maletsCount ownedMalets { nodes { name } } } }';

    await owner.ask(TRANSFER, { maletId: malet.id, orgId: org.id });
    assert.deepEqual((await owner.ask(MALET, malet)).malet, { name: 'Corner Café', orgId: null, organization: org });
    assert.deepEqual((await owner.ask(owned, { id: org.id })).organization, {
      maletsCount: 1,
      ownedMalets: { nodes: [{ name: 'Corner Café' }] },
    });

    await owner.ask(TRANSFER_BACK, { maletId: malet.id });
    assert.equal((await owner.ask(MALET, malet)).malet.organization, null);
  });

  test('a request that the gateway splits takes effect once for each field, however often its key is sent', async () => {
    const owner = newUser(url);
    const headers = { 'x-org-id': (await owner.createOrganization()).id, 'idempotency-key': randomUUID() };
    const link = 'createInviteLink(input: {}) { token }';
    const send = () => owner.ask(`mutation { a: ${link} createMalet(name: "Between") { name } b: ${link} }`, {}, headers);

    assert.deepEqual(await send(), await send());

    assert.equal((await owner.ask('{ inviteLinks { id } }', {}, headers)).inviteLinks.length, 2);
  });

  test('a refusal keeps its code, its message and its details', async () => {
    const owner = newUser(url);
    const [org, { malet }] = [await owner.createOrganization(), await owner.ask(CREATE_MALET)];
    await owner.ask(TRANSFER, { maletId: malet.id, orgId: org.id });
    const deletionBy = (caller) => caller.refusal(DELETE_ORGANIZATION, { orgId: org.id });

    assert.equal((await deletionBy(client(url))).code, 'UNAUTHENTICATED');
    const { code, message, permission } = await deletionBy(newUser(url));
    assert.deepEqual([code, message, permission], ['FORBIDDEN', 'Insufficient permissions', 'DELETE_ORG']);
    const conflict = await deletionBy(owner);
    assert.deepEqual([conflict.code, conflict.reason], ['CONFLICT', 'OWNS_MALETS']);
  });

  test("the caller's address and staff flag reach the service", async () => {
    const owner = newUser(url);
    const org = await owner.createOrganization();
    const { invitation } = await owner.ask(INVITE, { orgId: org.id, email: 'invited@example.com' });

    const mismatch = await newUser(url, { 'x-user-email': 'other@example.com' }).refusal(ACCEPT, invitation);
    assert.equal(mismatch.reason, 'EMAIL_MISMATCH');

    const suspend = 'mutation ($id: ID!) { setOrganizationStatus(orgId: $id, status: SUSPENDED) { status } }';
    assert.equal((await owner.refusal(suspend, org)).reason, 'STAFF_REQUIRED');
    await newUser(url, { 'x-user-privileged': 'true' }).ask(suspend, org);
  });

  test("the caller's name reaches the service", async () => {
    const owner = newUser(url, { 'x-user-name': encodeURIComponent('Zoë 王') });
    const org = await owner.createOrganization();

    const { organization } = await owner.ask('query ($id: ID) { organization(id: $id) { members { name } } }', org);

    assert.deepEqual(organization.members, [{ name: 'Zoë 王' }]);
  });

  test("the client's trace id and request id are in the service's log", async () => {
    const [traceId, requestId] = [randomBytes(16).toString('hex'), randomUUID()];
    const traceparent = `00-${traceId}-${randomBytes(8).toString('hex')}-01`;

    await newUser(url, { traceparent, 'x-request-id': requestId }).ask(MY_ORGANIZATIONS);

    const hasBoth = (line) => line.includes(traceId) && line.includes(requestId);
    await until('a log line with both', () => subgraphs.orgs.log().split('\n').some(hasBoth));
  });

  test('a client that goes round the gateway is refused', async () => {
    assert.equal((await newUser(subgraphs.orgs.url).post(MY_ORGANIZATIONS)).status, 401);
  });

  test("a client's wrong gateway secret does not displace the gateway's", async () => {
    await newUser(url, { 'x-gateway-secret': 'wrong' }).ask(MY_ORGANIZATIONS);
  });

  test('a client cannot supply the secret that the gateway lacks, and is not signed out for it', async (t) => {
    const misconfigured = await startGateway(scopeOf(t), { ...subgraphs, secret: 'wrong' });

    const response = await newUser(misconfigured, { 'x-gateway-secret': subgraphs.secret }).post(MY_ORGANIZATIONS);

    const { data, errors } = await response.json();
    assert.equal(data, null);
    assert.match(JSON.stringify(errors), /Call through the gateway/);
    assert.ok(errors.every(({ extensions }) => extensions.code !== 'UNAUTHENTICATED'), JSON.stringify(errors));
  });
}
