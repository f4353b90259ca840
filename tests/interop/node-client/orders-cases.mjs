import assert from 'node:assert/strict';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { test } from 'node:test';
import { parse } from 'graphql';
import { readSubgraphs } from '../../../schema/subgraphs.mjs';
import { client } from '../support/client.mjs';
import { startGateway } from '../support/gateway.mjs';
import { freePort, listen } from '../support/http.mjs';
import { copyInto, tsc } from '../support/packed-client.mjs';
import { start } from '../support/process.mjs';
import { startFrontDoor } from '../support/proxies.mjs';
import { until } from '../support/wait.mjs';
import { ORDERS_TOKEN } from './stage.mjs';

const PLACE = 'mutation ($orgId: String!, $maletId: String!) { order: placeOrder(orgId: $orgId, maletId: $maletId, cents: 1250) { id } }';
const REFUND = 'mutation ($orgId: String!, $maletId: String!, $id: ID!) { refundOrder(orgId: $orgId, maletId: $maletId, id: $id) { id } }';
const QUEUE = 'query ($orgId: String!) { kitchenQueue(orgId: $orgId) { id } }';

async function startSupergraph({ scope, project, orgs, secret }) {
  const folder = await copyInto(project, 'examples/orders', 'orders');
  await tsc(folder);
  const settings = { ORGS_URL: orgs.origin, ORGS_SERVICE_TOKEN: ORDERS_TOKEN, HOST: '127.0.0.1', PORT: '0' };
  const url = await start(scope, process.execPath, [join(folder, 'dist/main.js')], settings).announces(/ at (http\S+)\n/);
  const typeDefs = parse((await client(url).ask('{ _service { sdl } }'))._service.sdl);
  const subgraphs = [...readSubgraphs(), { name: 'orders', url, typeDefs }];
  return startGateway(scope, { urls: { orgs: orgs.url, orders: url }, secret, subgraphs });
}

/** Sends the console's form for a new API key, and gives the secret from the page that follows. */
async function createKeyInConsole({ orgs, secret }, { owner, inOrg }, fields) {
  const { slug } = (await inOrg('{ organization { slug } }')).organization;
  const [headers, body] = [{ 'x-user-id': owner.id, 'x-gateway-secret': secret }, new URLSearchParams({ do: 'create', ...fields })];
  const page = await fetch(`${orgs.origin}/console/org/${slug}/api-keys/new`, { method: 'POST', headers, body });
  return (await page.text()).match(/<pre id="secret">(\w+)</)[1];
}

export function ordersCases(stage) {
  let supergraph;
  const sharedGateway = () => (supergraph ??= startSupergraph(stage));

  test('the orders example names the versions that it is tested with', () => assert.deepEqual(stage.wanted, stage.lent));

  test('behind the gateway, the orders example guards, filters by Malet with one request, publishes and audits', async () => {
    const [gateway, shop, received] = [await sharedGateway(), await stage.newShop(), []];
    const { orgId, malets } = shop;
    const [owner, clerk] = [shop.owner, shop.clerk].map(({ id }) => client(gateway, { 'x-user-id': id, 'x-org-id': orgId }));
    const url = await listen(stage.scope, async (request, response) => received.push(await json(request)) && response.end());
    await owner.ask(`mutation { createWebhookSubscription(input: { name: "Till", url: "${url}", events: [ORDER_CREATED] }) { secret } }`);

    const placed = [];
    for (let n = 0; n < 50; n++) placed.push((await owner.ask(PLACE, { orgId, maletId: malets[n % 2] })).order);
    assert.equal((await clerk.refusal(PLACE, { orgId, maletId: malets[1] })).code, 'FORBIDDEN');
    assert.equal((await clerk.refusal(QUEUE, { orgId })).permission, 'ACCESS_KDS');
    assert.equal((await client(gateway).refusal(QUEUE, { orgId })).code, 'UNAUTHENTICATED');
    assert.deepEqual((await owner.ask(QUEUE, { orgId })).kitchenQueue, placed);

    const { result, requests } = await stage.counting(() => clerk.ask('{ orders { id } }'));
    assert.deepEqual([result.orders, requests], [placed.filter((_, n) => n % 2 === 0), 1]);
    await until('the webhooks to arrive', () => received.length === placed.length);
    assert.deepEqual(received.map(({ data }) => data.id).sort(), placed.map(({ id }) => id).sort());

    assert.equal((await clerk.refusal(REFUND, { orgId, maletId: malets[0], ...placed[1] })).code, 'NOT_FOUND');
    for (let times = 0; times < 2; times++) await clerk.ask(REFUND, { orgId, maletId: malets[0], ...placed[0] });
    const { auditLog } = await owner.ask('{ auditLog(filter: { action: "order.refunded" }) { nodes { actorId metadata } } }');
    const metadata = { service: 'orders', action: 'order.refunded', maletId: malets[0], details: { order: placed[0].id, cents: 1250 } };
    assert.deepEqual(auditLog.nodes, [{ actorId: shop.clerk.id, metadata }]);
  });

  test('with keys from the console, a script reads orders and invites through nginx and the gateway, and the log names it', async () => {
    const [router, shop] = [await sharedGateway(), await stage.newShop()];
    const { orgId, malets, inOrg } = shop;
    const door = await startFrontDoor(stage.scope, 'nginx', { port: await freePort(), orgs: stage.orgs.origin, router });
    const script = async (fields) => client(`${door.origin}/graphql`, { authorization: `Bearer ${await createKeyInConsole(stage, shop, fields)}` });
    const till = await script({ name: 'Till', permissions: 'VIEW_ORDERS', reach: 'malets', maletIds: malets[0] });
    const [kitchen, payroll] = [await script({ name: 'Kitchen', permissions: 'ACCESS_KDS' }), await script({ name: 'Payroll', permissions: 'MANAGE_MEMBERS' })];
    const [owner, placed] = [client(router, { 'x-user-id': shop.owner.id }), []];
    for (const maletId of malets) placed.push((await owner.ask(PLACE, { orgId, maletId })).order);

    assert.deepEqual((await till.ask('{ orders { id } }')).orders, [placed[0]]);
    assert.deepEqual((await kitchen.ask(QUEUE, { orgId })).kitchenQueue, placed);
    assert.equal((await till.refusal(QUEUE, { orgId })).code, 'FORBIDDEN');
    await payroll.ask('mutation { sendInvitation(email: "kim@example.com") { id } }');
    const { organizationAuditEvents } = await inOrg('{ organizationAuditEvents(limit: 1) { eventType actorName } }');
    assert.deepEqual(organizationAuditEvents, [{ eventType: 'MEMBER_INVITED', actorName: 'Payroll' }]);
  });
}
