import assert from 'node:assert/strict';
import { text } from 'node:stream/consumers';
import { before, test } from 'node:test';
import { OrganizationSwitched, createClient } from '../../examples/frontend-client.mjs';
import { newUser } from './support/client.mjs';
import { listen } from './support/http.mjs';
import { startOrgs } from './support/orgs.mjs';
import { scopeOf } from './support/scope.mjs';

const CURRENT = '{ organization { name } }';
const SET_TAGLINE = 'mutation { updateOrganization(input: { tagline: "Open late" }) { name tagline } }';
const SECRET = 'gateway secret';

const scope = scopeOf();
let orgs;

before(async () => {
  orgs = await startOrgs(scope, { ORGS_GATEWAY_SECRET: SECRET });
});

/** A user with two organizations, behind a stand-in for the gateway that can hold a request back or go wrong. */
async function signIn(t) {
  const user = newUser(orgs.url, { 'x-gateway-secret': SECRET });
  const [first, second] = [await user.createOrganization('First'), await user.createOrganization('Second')];
  const world = { first, second, token: user.id, secret: SECRET, isDown: false, signOuts: 0, orgHeaders: [], losses: [] };
  const holds = [];

  const url = await listen(scopeOf(t), async (request, response) => {
    const [body, { authorization, 'x-org-id': orgId, 'idempotency-key': key }] = [await text(request), request.headers];
    world.orgHeaders.push(orgId);
    await holds.shift()?.();
    if (world.isDown) return response.writeHead(502).end('Bad gateway');
    const identity = { 'x-user-id': authorization.slice('Bearer '.length), 'x-org-id': orgId ?? '', ...(key && { 'idempotency-key': key }) };
    const headers = { 'content-type': 'application/json', 'x-gateway-secret': world.secret, ...identity };
    const answer = await fetch(orgs.url, { method: 'POST', headers, body });
    if (world.losses.length > 0) return world.losses.shift()(response);
    response.writeHead(answer.status, { 'content-type': 'application/json' }).end(await answer.text());
  });

  /** Resolves, once the next request has arrived, to the function that lets it go on. */
  world.holdNext = () => new Promise((arrived) => holds.push(() => new Promise(arrived)));
  const credentials = () => ({ authorization: `Bearer ${world.token}` });
  world.open = () => createClient({ url, credentials, signOut: () => world.signOuts++, pauses: [1, 1, 1] });
  return world;
}

const withCode = (code) => (error) => error.response.errors[0].extensions.code === code;

test('x-org-id is sent after a switch, and not in the personal context', async (t) => {
  const { open, first, orgHeaders } = await signIn(t);
  const app = open();

  await app.switchOrganization(first.id);
  assert.deepEqual(await app.query(CURRENT), { organization: { name: 'First' } });
  assert.equal(orgHeaders.at(-1), first.id);

  await app.switchOrganization(null);
  await app.query('{ userOrganizations { id } }');
  assert.deepEqual([app.orgId, orgHeaders.at(-1)], [null, undefined]);
});

test("a query in flight at a switch never gives the old organization's data", async (t) => {
  const { open, first, second, holdNext } = await signIn(t);
  const app = open();
  await app.switchOrganization(first.id);

  const [held, abandoned] = [holdNext(), assert.rejects(app.query(CURRENT), OrganizationSwitched)];
  await held;
  await app.switchOrganization(second.id);

  await abandoned;
  assert.deepEqual(await app.query(CURRENT), { organization: { name: 'Second' } });
});

test('a mutation in flight at a switch changes the organization that it was sent for', async (t) => {
  const { open, first, second, holdNext } = await signIn(t);
  const app = open();
  await app.switchOrganization(first.id);

  const [held, mutation] = [holdNext(), app.mutate(SET_TAGLINE)];
  const release = await held;
  await app.switchOrganization(second.id);
  release();

  assert.deepEqual(await mutation, { updateOrganization: { name: 'First', tagline: 'Open late' } });
  assert.deepEqual(await app.query('{ organization { tagline } }'), { organization: { tagline: null } });
});

test('a mutation whose answers are lost is sent again with its key, and is made once', async (t) => {
  const { open, first, losses, orgHeaders } = await signIn(t);
  const [app, LINK] = [open(), 'mutation { link: createInviteLink(input: {}) { token } }'];
  await app.switchOrganization(first.id);
  const unavailable = JSON.stringify({ errors: [{ message: 'Too slow', extensions: { code: 'UNAVAILABLE' } }] });

  losses.push(
    (response) => response.destroy(),
    (response) => response.writeHead(504).end('Gateway time-out'),
    (response) => response.writeHead(200, { 'content-type': 'application/json' }).end(unavailable),
  );
  const links = [(await app.mutate(LINK)).link, (await app.mutate(LINK)).link];

  const tokens = (list) => list.map(({ token }) => token).sort();
  assert.deepEqual(tokens((await app.query('{ inviteLinks { token } }')).inviteLinks), tokens(links));
  const sent = orgHeaders.length;
  await assert.rejects(app.mutate('mutation { removeMember(userId: "nobody") { id } }'), withCode('NOT_FOUND'));
  losses.push((response) => response.destroy());
  await assert.rejects(app.mutateWithoutRetry(LINK));
  assert.equal(orgHeaders.length, sent + 2);
});

test('of two quick switches the last wins, here and on another device', async (t) => {
  const { open, first, second, holdNext } = await signIn(t);
  const [app, otherDevice] = [open(), open()];

  const [held, ...switches] = [holdNext(), app.switchOrganization(first.id), app.switchOrganization(second.id, 'shop')];
  const release = await held;
  // A whole round trip, in which the second switch would overtake the first if it could.
  await otherDevice.restore();
  release();
  await Promise.all(switches);

  const { lastMaletId } = await otherDevice.restore();
  assert.deepEqual([app.orgId, otherDevice.orgId, lastMaletId], [second.id, second.id, 'shop']);
});

test('a refused switch leaves the user signed in, where they were and able to switch again', async (t) => {
  const world = await signIn(t);
  const [app, foreign] = [world.open(), (await signIn(t)).first];
  await app.switchOrganization(world.first.id);

  await assert.rejects(app.switchOrganization(foreign.id), withCode('FORBIDDEN'));

  assert.deepEqual([app.orgId, world.signOuts], [world.first.id, 0]);
  await app.switchOrganization(world.second.id);
  assert.equal(app.orgId, world.second.id);
});

test('only UNAUTHENTICATED signs the user out', async (t) => {
  const world = await signIn(t);
  const app = world.open();
  const mine = () => app.query('{ userOrganizations { id } }');

  await assert.rejects(app.mutate(SET_TAGLINE), withCode('BAD_USER_INPUT'));
  await assert.rejects(app.query('{ teams(orgId: "elsewhere") { id } }'), withCode('FORBIDDEN'));
  world.secret = 'misconfigured';
  await assert.rejects(mine(), (error) => error.response.status === 401);
  world.isDown = true;
  await assert.rejects(mine(), (error) => error.response.status === 502);
  assert.equal(world.signOuts, 0);

  Object.assign(world, { secret: SECRET, isDown: false, token: '' });
  await assert.rejects(mine(), withCode('UNAUTHENTICATED'));
  assert.equal(world.signOuts, 1);
});
