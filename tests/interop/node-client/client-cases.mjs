import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { test } from 'node:test';
import { freePort, listen } from '../support/http.mjs';
import { scopeOf } from '../support/scope.mjs';
import { until } from '../support/wait.mjs';
import { ORDERS_TOKEN } from './stage.mjs';

const outcomesOf = async (promises) =>
  (await Promise.allSettled(promises)).map(({ value, reason }) => value ?? reason.reason ?? reason.code ?? reason.name);

export function clientCases(stage) {
  const clientWith = (options) => new (stage.require('orgs-client').OrgsClient)({ ...stage.options, ...options });

  test('checks of one tick leave as one batch, a bad one fails no other, and nothing is remembered', async () => {
    const [orgs, { clerk, malets, orgId, inOrg }, other] = [clientWith(), await stage.newShop(), await stage.newShop()];
    const asks = (more) => orgs.allows({ userId: clerk.id, permission: 'VIEW_ORDERS', maletId: malets[0], ...more });
    const cases = [
      [{}, true],
      [{ orgId }, true],
      [{ orgId: other.orgId }, false],
      [{ orgId: '' }, false],
      [{ maletId: malets[1] }, false],
      [{ orgId, maletId: undefined, permission: 'VIEW_ANALYTICS' }, true],
      [{ orgId, maletId: '', permission: 'VIEW_ANALYTICS' }, false],
      [{ permission: 'VIEW_ODRERS' }, 'UNKNOWN_PERMISSION'],
      [{ permission: undefined }, 'TypeError'],
      [{ maletId: undefined }, 'BAD_USER_INPUT'],
      [{ userId: 7 }, 'BAD_USER_INPUT'],
      [{ userId: '\ud800' }, 'BAD_USER_INPUT'],
    ];
    const { result, requests } = await stage.counting(() => outcomesOf(cases.map(([more]) => asks(more))));
    assert.deepEqual([result, requests], [cases.map(([, outcome]) => outcome), 1]);

    const many = await stage.counting(() => outcomesOf(Array.from({ length: 2500 }, (_, n) => asks({ maletId: malets[n % 2] }))));
    assert.deepEqual([many.requests, many.result.every((allowed, n) => allowed === (n % 2 === 0))], [3, true]);
    const [before, huge, after] = await outcomesOf([asks({}), asks({ orgId: 'x'.repeat(1024 * 1024) }), asks({})]);
    // The service may close the connection before the client has sent all of it.
    assert.deepEqual([before, ['LIMIT_EXCEEDED', 'UNAVAILABLE'].includes(huge), after], [true, true, true]);

    await inOrg(`mutation { removeMember(userId: "${clerk.id}") { id } }`);
    assert.equal(await asks({}), false);
  });

  test("malets gives the ids of all pages, or only one organization's", async () => {
    const [orgs, { owner, malets, orgId }] = [clientWith(), await stage.newShop()];
    const own = Array.from({ length: 1001 }, (_, n) => `own-${owner.id}-${String(n).padStart(4, '0')}`);
    for (let at = 0; at < own.length; at += 100) {
      await Promise.all(own.slice(at, at + 100).map((id) => orgs.registerMalet(id, { ownerType: 'USER', ownerId: owner.id })));
    }
    const search = { userId: owner.id, permission: 'VIEW_ORDERS' };
    assert.deepEqual(await orgs.malets(search), [...malets, ...own]);
    assert.deepEqual(await orgs.malets({ ...search, orgId }), malets);
    await assert.rejects(orgs.malets({ ...search, permission: 'VIEW_ODRERS' }), { reason: 'UNKNOWN_PERMISSION', message: /VIEW_ODRERS/ });
  });

  test('each internal route has a method, and a refusal carries its cause', async () => {
    const [orgs, { owner, clerk, orgId }, maletId] = [clientWith(), await stage.newShop(), `a/b ?#%é ${randomUUID()}`];
    await orgs.registerMalet(maletId, { ownerType: 'ORGANIZATION', ownerId: orgId });
    assert.equal((await orgs.authorize({ userId: owner.id, orgId, maletId, permission: 'VIEW_ORDERS' })).allowed, true);
    await orgs.unregisterMalet(maletId);
    assert.equal(await orgs.allows({ userId: owner.id, maletId, permission: 'VIEW_ORDERS' }), false);
    assert.equal((await orgs.authorize({ userId: clerk.id, orgId })).role, 'MEMBER');
    await assert.rejects(orgs.authorize({ userId: clerk.id, orgId, permission: undefined }), TypeError);
    assert.deepEqual(await orgs.publish({ id: 'o1', type: 'ORDER_CREATED', organizationId: orgId, data: {} }), { id: 'o1', deliveries: 0 });
    assert.match((await orgs.audit({ id: 'o1', organizationId: orgId, action: 'order.placed', actorId: clerk.id })).hash, /^[0-9a-f]{64}$/);
    await assert.rejects(orgs.tenant('nobody.example'), { name: 'OrgsError', status: 404, code: 'NOT_FOUND' });
    await assert.rejects(orgs.unregisterMalet('..'), { code: 'BAD_USER_INPUT', field: 'maletId' });

    await orgs.refreshUser(clerk.id, { name: 'Renamed' });
    await assert.rejects(orgs.eraseUser(owner.id), { status: 409, reason: 'LAST_OWNER', organizationIds: [orgId] });
    await assert.rejects(clientWith({ token: ORDERS_TOKEN }).eraseUser(clerk.id), { status: 403, message: /lacks the right "users"/ });
    assert.deepEqual(await orgs.eraseUser(clerk.id, { emails: ['clerk@example.com'] }), { erasure: 'RUNNING' });
    await until('the erasure to be done', async () => (await orgs.erasure(clerk.id)).erasure === 'DONE');
  });

  test('no answer, and an answer that is no verdict, is an error and never a denial or an empty list', async (t) => {
    const [scope, check] = [scopeOf(t), { userId: 'ada', permission: 'VIEW_ORDERS', orgId: 'shop' }];
    const answering = (status, body, headers) => listen(scope, (_, response) => response.writeHead(status, headers).end(body));
    const strangers = [
      `http://127.0.0.1:${await freePort()}`,
      await listen(scope, () => {}),
      await answering(502, '<h1>Bad gateway</h1>'),
      await answering(307, '', { location: `${stage.orgs.origin}/access/v1/evaluations` }),
      await answering(204),
      ...(await Promise.all(
        ['<html>', '{}', '{"evaluations":[]}', '{"evaluations":[null]}', '{"evaluations":[{"decision":"true"}],"results":[]}'].map((body) => answering(200, body)),
      )),
    ];
    for (const url of strangers) {
      const orgs = clientWith({ url, timeoutMs: 200 });
      assert.deepEqual(await outcomesOf([orgs.allows(check), orgs.malets(check)]), ['UNAVAILABLE', 'UNAVAILABLE']);
    }
    for (const options of [{ url: undefined }, { url: 'orgs:3006' }, { token: '' }, { token: undefined }, { token: 'a\nb' }]) {
      assert.throws(() => clientWith(options), TypeError);
    }
  });

  test('a read whose connection breaks is sent once more, and a change is not', async (t) => {
    let requests = 0;
    const url = await listen(scopeOf(t), (request, response) => {
      if (requests++ % 2 === 0) request.socket.destroy();
      else response.end('{"evaluations":[{"decision":true}]}');
    });
    assert.equal(await clientWith({ url }).allows({ userId: 'ada', permission: 'VIEW_ORDERS', orgId: 'shop' }), true);
    await assert.rejects(clientWith({ url }).publish({ type: 'ORDER_CREATED', organizationId: 'shop', data: {} }), { code: 'UNAVAILABLE' });
    assert.equal(requests, 3);
  });
}
