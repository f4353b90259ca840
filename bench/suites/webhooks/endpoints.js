// The subscribed endpoints, the events for them, and the check of what they got.

import assert from 'node:assert/strict';
import { Webhook } from 'standardwebhooks';
import { makeWorld } from '../../data/world.js';
import { mapConcurrently, waitFor } from '../../harness/flow.js';
import { ask, send } from '../../harness/http.js';
import { graphqlCall, internalCall } from '../../harness/service.js';
import { parse } from './receiver.js';

/** @import { Side } from '../../harness/service.js' */
/** @import { Arrival, Receiver } from './receiver.js' */
/** @typedef {{ orgId: string, url: string, secret: string }} Endpoint */

const SUBSCRIBE = `mutation ($input: CreateWebhookSubscriptionInput!) {
  createWebhookSubscription(input: $input) { secret } }`;
const VERIFY_EVERY = 7;
const DELIVERY_SECONDS = 300;

/** An organization for each endpoint, so an event makes one delivery. */
export const world = makeWorld(100);

/**
 * @param {Side} service
 * @param {Receiver} receiver
 * @returns {Promise<Endpoint[]>}
 */
export function subscribe(service, receiver) {
  return mapConcurrently(world, 8, async ({ id: orgId, members }) => {
    const url = `${receiver.url}/${orgId}`;
    const input = { orgId, url, name: 'Orders', events: ['ORDER_CREATED'] };
    const data = await ask(service, graphqlCall(members[0].userId, SUBSCRIBE, { input }));
    return { orgId, url, secret: data.createWebhookSubscription.secret };
  });
}

/**
 * Publishes an order. Consecutive numbers go to the endpoints in turn.
 * @param {Side} service
 * @param {number} order
 */
export async function publish(service, order) {
  const lines = [1, 2, 3].map((line) => ({ sku: `SKU-${order}-${line}`, quantity: line, unitPrice: 1250 }));
  const data = { order, currency: 'EUR', total: 7500, customer: { email: 'ada@example.com' }, lines };
  const event = { id: `order-${order}`, type: 'ORDER_CREATED', organizationId: world[order % world.length].id, data };
  const { text } = await send(service, internalCall('events', event));
  assert.equal(JSON.parse(text).deliveries, 1);
}

/**
 * Waits until `count` deliveries have arrived and are recorded as successes, so that no repeat is still to come.
 * @param {Side} service
 * @param {Receiver} receiver
 * @param {number} count
 */
export async function delivered({ db }, { arrivals }, count) {
  await waitFor(`${count} deliveries to arrive`, DELIVERY_SECONDS, () => arrivals.length >= count);
  const successes = () => db.collection('webhook_deliveries').countDocuments({ status: 'SUCCESS' });
  await waitFor('the deliveries to be recorded', DELIVERY_SECONDS, async () => (await successes()) === count);
}

/**
 * Checks that each of `count` orders came once, to its own endpoint, and a sample of the signatures with the stock
 * library.
 * @param {Arrival[]} arrivals
 * @param {Endpoint[]} endpoints
 * @param {number} count
 * @returns {number[]} When each order arrived.
 */
export function checkArrivals(arrivals, endpoints, count) {
  assert.equal(arrivals.length, count, `${arrivals.length} deliveries arrived for ${count} events.`);
  /** @type {number[]} */
  const times = new Array(count);
  for (const arrival of arrivals) {
    const { path, headers, body } = parse(arrival);
    const { order } = JSON.parse(body).data;
    const { orgId, secret } = endpoints[order % endpoints.length];
    assert(order < count && times[order] === undefined, `Order ${order} arrived twice, or was never published.`);
    assert.equal(path, `/${orgId}`);
    // The library refuses a signature that is five minutes old, so a longer run leaves its start unchecked.
    const isFresh = performance.now() - arrival.at < 240_000;
    if (order % VERIFY_EVERY === 0 && isFresh) new Webhook(secret).verify(body, headers);
    times[order] = arrival.at;
  }
  return times;
}
