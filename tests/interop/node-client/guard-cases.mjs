import assert from 'node:assert/strict';
import { before, describe, test } from 'node:test';
import { client } from '../support/client.mjs';
import { freePort, sendRaw } from '../support/http.mjs';
import { copyInto, tsc } from '../support/packed-client.mjs';

/** The value of each field, or its error's code. */
async function outcomes(url, headers, query) {
  const { data, errors = [] } = await (await client(`${url}/graphql`, headers).post(query)).json();
  return { ...data, ...Object.fromEntries(errors.map(({ path, extensions }) => [path.join('.'), extensions.code])) };
}

export function guardCases(stage) {
  describe('the guard', () => {
    let fixture;
    before(async () => {
      await tsc(await copyInto(stage.project, 'tests/interop/node-client/guarded', 'guarded'));
      fixture = stage.require('./guarded/app.js');
    });

    async function serve(setup) {
      const resolvers = [fixture.TillFields, fixture.TillReferences, fixture.TillMargins];
      const app = await fixture.start({ platform: 'express', options: stage.options, fieldResolverEnhancers: ['guards'], resolvers, ...setup });
      stage.scope.defer(() => app.close());
      return app.getUrl();
    }

    for (const platform of ['express', 'fastify']) {
      describe(`under ${platform}`, () => {
        const place = {};
        before(async () => Object.assign(place, { url: await serve({ platform }), shop: await stage.newShop(), other: await stage.newShop() }));
        resolverCases(stage, place);
        controllerCases(stage, place);
      });
    }

    test('refuses with UNAVAILABLE when the service is away or refuses the token', async () => {
      const { owner, orgId } = await stage.newShop();
      const headers = { 'x-user-id': owner.id, 'x-org-id': orgId };
      for (const wrong of [{ url: `http://127.0.0.1:${await freePort()}` }, { token: 'wrong' }]) {
        const url = await serve({ options: { ...stage.options, ...wrong } });
        assert.deepEqual(await outcomes(url, headers, '{ queue }'), { queue: 'UNAVAILABLE' });
        assert.equal((await fetch(`${url}/report`, { headers })).status, 503);
      }
    });

    test('stops the start if NestJS would skip it on a field or a reference', async () => {
      const skipped = /would skip the permission check on TillFields.takings, TillReferences.find, TillMargins.margin. Add fieldResolverEnhancers/;
      await assert.rejects(serve({ fieldResolverEnhancers: [] }), skipped);
      assert.ok(await serve({ fieldResolverEnhancers: [], resolvers: [] }));
    });

    test('stops the start if a permission stands on code that is neither a resolver nor a route', async () => {
      const skipped = /would skip the permission check on Cleaner.wipe, Shredder. Put RequirePermission on a resolver or a route/;
      await assert.rejects(serve({ resolvers: [fixture.Cleaner, fixture.Shredder] }), skipped);
    });

    test("finds a subscription's caller in the request that opened its socket", async () => {
      const { PermissionsGuard, RequirePermission } = stage.require('orgs-client/nestjs');
      const { ExecutionContextHost } = stage.require('@nestjs/core/helpers/execution-context-host');
      const { OrgsClient } = stage.require('orgs-client');
      const [{ owner, clerk, orgId }, feed] = [await stage.newShop(), () => {}];
      RequirePermission('ACCESS_KDS')({}, 'feed', { value: feed });
      const subscribe = ({ id }) => {
        const socket = { req: { extra: { request: { headers: { 'x-user-id': id } } } } };
        const context = new ExecutionContextHost([undefined, { orgId }, socket, {}], Object, feed);
        context.setType('graphql');
        return new PermissionsGuard(new OrgsClient(stage.options)).canActivate(context);
      };
      assert.equal(await subscribe(owner), true);
      await assert.rejects(subscribe(clerk), { extensions: { code: 'FORBIDDEN', permission: 'ACCESS_KDS' } });
    });

    test('throws as the class loads for a permission that is undefined, and for a wrong option', () => {
      const { Permission, RequirePermission } = stage.require('orgs-client/nestjs');
      assert.throws(() => RequirePermission(Permission.ACCESS_KSD), /needs a permission's name, and got undefined/);
      for (const options of [{ malet: undefined }, { maletId: () => 'shop' }, Permission.VIEW_ORDERS, () => 'shop']) {
        assert.throws(() => RequirePermission(Permission.ACCESS_KDS, options), /takes one option/);
      }
    });
  });
}

function resolverCases(stage, place) {
  test('finds the organization in orgId, input.orgId or the header, and has the four codes', async () => {
    const [{ url, shop, other }, userId, orgId] = [place, place.shop.owner.id, place.shop.orgId];
    const query = `{
      own: queue(orgId: "${orgId}") nested: queue(input: { orgId: "${orgId}" }) header: queue
      both: queue(orgId: "${orgId}", input: { orgId: "${other.orgId}" }) empty: queue(orgId: "")
    }`;
    const named = JSON.stringify({ userId, orgId, hasArguments: true });
    const expected = { own: named, nested: named, header: 'FORBIDDEN', both: 'BAD_USER_INPUT', empty: 'FORBIDDEN' };
    const { result, checks } = await stage.counting(() => outcomes(url, { 'x-user-id': userId, 'x-org-id': other.orgId }, query));
    assert.deepEqual([result, checks], [expected, 4], 'a guard that is attached three times checks once');

    const ask = async (headers) => (await outcomes(url, headers, '{ queue }')).queue;
    assert.equal(await ask({ 'x-user-id': userId, 'x-org-id': orgId }), JSON.stringify({ userId, orgId }));
    assert.equal(await ask({ 'x-user-id': '', 'x-org-id': orgId }), 'UNAUTHENTICATED');
    assert.equal(await ask({ 'x-user-id': userId }), 'BAD_USER_INPUT');
    const refusal = await client(`${url}/graphql`, { 'x-user-id': shop.clerk.id, 'x-org-id': orgId }).refusal('{ queue }');
    assert.deepEqual([refusal.message, refusal.code, refusal.permission], ['Insufficient permissions', 'FORBIDDEN', 'ACCESS_KDS']);
  });

  test("checks the organization of a field's parent or of another argument, and not the header's", async () => {
    const [{ owner, orgId }, foreign] = [place.shop, place.other.orgId];
    const create = (...ids) => `create(places: [${ids.map((id) => `{ orgId: "${id}" }`)}])`;
    const query = `{
      own: ${create(orgId, orgId)} foreign: ${create(foreign)} mixed: ${create(orgId, foreign)} none: ${create()}
      ownTill: tillOf(org: "${orgId}") { margin } foreignTill: tillOf(org: "${foreign}") { margin }
    }`;
    assert.deepEqual(await outcomes(place.url, { 'x-user-id': owner.id, 'x-org-id': orgId }, query), {
      ...{ own: orgId, foreign: 'FORBIDDEN', mixed: 'BAD_USER_INPUT', none: orgId },
      ...{ ownTill: { margin: orgId }, foreignTill: { margin: null }, 'foreignTill.margin': 'FORBIDDEN' },
    });
  });

  test("gives a handler the caller's id as the guard reads it, and does not blame the caller for a lookup that fails", async () => {
    const asSent = { 'x-user-id': Buffer.from('zoë').toString('latin1') };
    assert.deepEqual(await outcomes(place.url, asSent, '{ me lookupFails }'), { me: 'zoë', lookupFails: 'INTERNAL_SERVER_ERROR' });
    assert.deepEqual(await outcomes(place.url, {}, '{ me }'), { me: 'UNAUTHENTICATED' });
  });

  test("checks on one Malet, which must be the named organization's", async () => {
    const { url, shop: { clerk, malets, orgId }, other } = place;
    const personal = await stage.orgs.registerMalet(clerk);
    const on = (input) => `onMalet(input: { ${input} })`;
    const query = `{
      own: ${on(`maletId: "${malets[0]}", orgId: "${orgId}"`)} personal: ${on(`maletId: "${personal}"`)}
      next: ${on(`maletId: "${malets[1]}"`)} foreign: ${on(`maletId: "${malets[0]}", orgId: "${other.orgId}"`)}
      none: ${on(`orgId: "${orgId}"`)} empty: ${on('maletId: ""')} noInput: onMalet
    }`;
    assert.deepEqual(await outcomes(url, { 'x-user-id': clerk.id }, query), {
      own: JSON.stringify({ userId: clerk.id, orgId, maletId: malets[0] }),
      personal: JSON.stringify({ userId: clerk.id, maletId: personal }),
      ...{ next: 'FORBIDDEN', foreign: 'FORBIDDEN', none: 'BAD_USER_INPUT', empty: 'BAD_USER_INPUT', noInput: 'BAD_USER_INPUT' },
    });
  });

  test('checks each item of a list and each reference by itself, in one request', async () => {
    const { url, shop: { clerk, malets } } = place;
    const references = malets.map((id) => `{ __typename: "Till", id: "${id}" }`);
    const queries = [`{ tills(ids: ${JSON.stringify(malets)}) { takings } }`, `{ _entities(representations: [${references}]) { ... on Till { id } } }`];
    const [list, entities] = [
      { tills: [{ takings: malets[0] }, { takings: null }], 'tills.1.takings': 'FORBIDDEN' },
      { _entities: [{ id: malets[0] }, null], '_entities.1': 'FORBIDDEN' },
    ];
    for (const [query, result] of [[queries[0], list], [queries[1], entities]]) {
      assert.deepEqual(await stage.counting(() => outcomes(url, { 'x-user-id': clerk.id }, query)), { result, requests: 1, checks: 2 });
    }
  });

  test('fails closed, and says why, without a permission and with one that the catalog lacks', async () => {
    const owner = client(`${place.url}/graphql`, { 'x-user-id': place.shop.owner.id, 'x-org-id': place.shop.orgId });
    for (const [field, message] of [['forgotten', /Queries.forgotten has PermissionsGuard, but no RequirePermission/], ['misspelt', /VIEW_ODRERS, which the catalog lacks/]]) {
      const refusal = await owner.refusal(`{ ${field} }`);
      assert.equal(refusal.code, 'INTERNAL_SERVER_ERROR');
      assert.match(refusal.message, message);
    }
  });
}

function controllerCases(stage, place) {
  async function call(user, path, body, more = []) {
    const headers = [...(user ? ['x-user-id', user.id] : []), ...(body ? ['content-type', 'application/json'] : []), ...more];
    const reply = await sendRaw(place.url, body ? 'POST' : 'GET', path, headers, (outgoing) => outgoing.end(body && Buffer.from(JSON.stringify(body))));
    const answer = JSON.parse(reply.body);
    return reply.status < 300 ? answer : `${reply.status} ${answer.code} ${answer.field ?? answer.permission ?? ''}`.trim();
  }

  test('takes orgId from the path, the query or the body, and from the header only if none has it', async () => {
    const [{ clerk, orgId }, foreign] = [place.shop, place.other.orgId];
    const [checked, differs] = [{ userId: clerk.id, orgId }, '400 BAD_USER_INPUT orgId'];
    for (const [path, body, expected] of [
      [`/orgs/${orgId}/report`, undefined, checked],
      [`/report?orgId=${orgId}`, undefined, checked],
      ['/report', { orgId }, checked],
      [`/orgs/${orgId}/report?orgId=${orgId}`, { orgId }, checked],
      ['/report', {}, '403 FORBIDDEN VIEW_ANALYTICS'],
      [`/orgs/${orgId}/report?orgId=${foreign}`, undefined, differs],
      [`/orgs/${orgId}/report`, { orgId: foreign }, differs],
      [`/report?orgId=${orgId}&orgId=${foreign}`, undefined, differs],
      ['/report', { orgId: { $ne: null } }, differs],
    ]) {
      assert.deepEqual(await call(clerk, path, body, ['x-org-id', foreign]), expected, path);
    }
    assert.deepEqual(await call(clerk, '/report', undefined, ['x-org-id', orgId]), checked);
    for (const body of [[{ orgId: foreign }], { order: { orgId: foreign } }, { orders: [{ orgId: foreign }] }]) {
      assert.equal(await call(clerk, '/report', body, ['x-org-id', orgId]), '403 FORBIDDEN VIEW_ANALYTICS');
    }
    assert.equal(await call(undefined, `/orgs/${orgId}/report`), '401 UNAUTHENTICATED');
  });

  test('needs the permissions of the class, its base class and the method together', async () => {
    const { owner, clerk, orgId, malets } = place.shop;
    assert.deepEqual(await call(owner, `/kitchen?orgId=${orgId}`), {});
    assert.equal(await call(clerk, `/kitchen?orgId=${orgId}`), '403 FORBIDDEN ACCESS_KDS');
    assert.equal(await call(place.other.owner, `/kitchen?orgId=${orgId}`), '403 FORBIDDEN VIEW_ANALYTICS');
    assert.deepEqual(await call(clerk, `/malets/${malets[0]}/refund`, { orgId }), { userId: clerk.id, orgId, maletId: malets[0] });
    assert.equal(await call(clerk, '/refund', { orgId, maletId: malets[1] }), '403 FORBIDDEN MANAGE_ORDERS');
    assert.equal(await call(clerk, `/malets/${malets[0]}/refund`, { orgId, maletId: malets[1] }), '400 BAD_USER_INPUT maletId');
  });

  test('reads the headers as the service does', async () => {
    const { clerk, orgId } = place.shop;
    assert.equal(await call(clerk, `/orgs/${orgId}/report`, undefined, ['X-User-Id', 'eve']), '400 BAD_USER_INPUT x-user-id');
    assert.equal(await call({ id: 'a'.repeat(256) }, `/orgs/${orgId}/report`), '400 BAD_USER_INPUT x-user-id');
    const id = `zoë-${clerk.id}`;
    await place.shop.inOrg(`mutation { addMember(userId: "${id}", role: VIEWER) { id } }`);
    for (const written of [id, Buffer.from(id).toString('latin1')]) {
      assert.deepEqual(await call({ id: written }, '/report', { orgId }), { userId: id, orgId });
    }
  });
}
