import assert from 'node:assert/strict';
import { buffer } from 'node:stream/consumers';
import { before, test } from 'node:test';
import { Webhook, WebhookVerificationError } from 'standardwebhooks';
import { newUser } from './support/client.mjs';
import { listen } from './support/http.mjs';
import { ACCEPT, ADD_MEMBER, INVITE } from './support/operations.mjs';
import { startOrgs } from './support/orgs.mjs';
import { startNode } from './support/process.mjs';
import { scopeOf } from './support/scope.mjs';
import { until } from './support/wait.mjs';

const SUBSCRIBE = `mutation ($orgId: ID, $url: String!) {
  created: createWebhookSubscription(
    input: { orgId: $orgId, name: "Consumer", url: $url, events: [MEMBER_JOINED, ORDER_CREATED] }
  ) { secret subscription { id } }
}`;
const MOVE = `mutation ($orgId: ID, $webhookId: ID!, $url: String) {
  updateWebhookSubscription(input: { orgId: $orgId, webhookId: $webhookId, url: $url }) { id }
}`;
const ROTATE = `mutation ($orgId: ID, $webhookId: ID!, $graceMinutes: Int) {
  rotated: rotateWebhookSecret(orgId: $orgId, webhookId: $webhookId, graceMinutes: $graceMinutes) { secret }
}`;
const SEND_TEST = `mutation ($orgId: ID, $webhookId: ID!) {
  result: testWebhookSubscription(orgId: $orgId, webhookId: $webhookId) { success httpStatus }
}`;

const scope = scopeOf();
let orgs;

before(async () => {
  orgs = await startOrgs(scope, { ORGS_WEBHOOK_ALLOW_NETWORKS: '127.0.0.1/32', ORGS_WEBHOOK_RETRY_SCHEDULE: '1s' });
});

/** A new organization, subscribed to a receiver that answers with `statuses` and then with 204. */
async function subscribe(t, statuses = []) {
  const [owner, requests] = [newUser(orgs.url), []];
  const url = await listen(scopeOf(t), async (request, response) => {
    requests.push({ body: await buffer(request), headers: request.headers });
    response.writeHead(statuses.shift() ?? 204).end();
  });
  const { id: orgId } = await owner.createOrganization();
  const { created } = await owner.ask(SUBSCRIBE, { orgId, url });
  const next = () => until('a delivery', () => requests.shift());
  return { owner, orgId, webhookId: created.subscription.id, secret: created.secret, next };
}

/** The example needs the secret before it has a port, so the subscription is moved to it afterwards. */
async function startConsumer(t, { owner, orgId, webhookId, secret }) {
  const consumer = startNode(scopeOf(t), 'examples/consumer.mjs', { WEBHOOK_SECRET: secret, PORT: '0' });
  await owner.ask(MOVE, { orgId, webhookId, url: await consumer.announces(/Listening on (\S+)\n/) });
  return consumer;
}

function verifies(secret, { body, headers }) {
  try {
    return Boolean(new Webhook(secret).verify(body, headers));
  } catch (error) {
    if (error instanceof WebhookVerificationError) return false;
    throw error;
  }
}

test('the example consumer prints the MEMBER_JOINED of an accepted invitation', async (t) => {
  const subscription = await subscribe(t);
  const [consumer, guest] = [await startConsumer(t, subscription), newUser(orgs.url)];
  const { owner, orgId } = subscription;

  await guest.ask(ACCEPT, (await owner.ask(INVITE, { orgId, email: 'guest@example.com' })).invitation);

  const { type, organizationId, data } = JSON.parse(await consumer.announces(/^(\{.*\})\n/));
  assert.deepEqual([type, organizationId], ['MEMBER_JOINED', orgId]);
  assert.deepEqual([data.targetUserId, data.metadata], [guest.id, { role: 'MEMBER' }]);
});

test('the example consumer refuses a delivery that its secret did not sign', async (t) => {
  const subscription = await subscribe(t);
  const consumer = await startConsumer(t, subscription);
  const { owner, orgId, webhookId } = subscription;

  await owner.ask(ROTATE, { orgId, webhookId, graceMinutes: 0 });

  assert.deepEqual((await owner.ask(SEND_TEST, { orgId, webhookId })).result, { success: false, httpStatus: 400 });
  assert.equal(consumer.stdout, '');
});

test('the stock library verifies deliveries before, during and after a rotation', async (t) => {
  const { owner, orgId, webhookId, secret, next } = await subscribe(t);
  const secrets = [secret];
  const rotate = async (graceMinutes) =>
    secrets.push((await owner.ask(ROTATE, { orgId, webhookId, graceMinutes })).rotated.secret);
  const verdicts = async (userId) => {
    await owner.ask(ADD_MEMBER, { orgId, userId });
    const delivery = await next();
    return secrets.map((secret) => verifies(secret, delivery));
  };

  assert.deepEqual(await verdicts('before'), [true]);
  await rotate();
  assert.deepEqual(await verdicts('during'), [true, true]);
  await rotate(0);
  assert.deepEqual(await verdicts('after'), [false, false, true]);
});

test("a publisher's data arrives byte for byte, and verifies", async (t) => {
  const { orgId, secret, next } = await subscribe(t);
  const data = '{ "total": 10.50, "big": 12345678901234567890, "note": "Café 東京 😀 \\u00e9" }';

  const event = `{"id":"order-1","type":"ORDER_CREATED","organizationId":"${orgId}","data":${data}}`;
  const response = await orgs.internal('POST', 'events', event);

  assert.deepEqual([response.status, await response.json()], [202, { id: 'order-1', deliveries: 1 }]);
  const delivery = await next();
  assert.ok(delivery.body.includes(`"data":${data}`), delivery.body.toString());
  assert.ok(verifies(secret, delivery));
});

test('a retry has the same webhook-id and body, and verifies', async (t) => {
  const { owner, orgId, secret, next } = await subscribe(t, [500]);

  await owner.ask(ADD_MEMBER, { orgId, userId: 'newcomer' });

  const [first, retry] = [await next(), await next()];
  assert.deepEqual([retry.headers['webhook-id'], retry.body], [first.headers['webhook-id'], first.body]);
  assert.ok(verifies(secret, retry));
});
