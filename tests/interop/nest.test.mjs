import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { RpcException } from '@nestjs/microservices';
import { client, newUser } from './support/client.mjs';
import { startNest } from './support/nest.mjs';
import { ACCEPT, ADD_MEMBER, DELETE_ORGANIZATION, INVITE, TRANSFER, TRANSFER_BACK } from './support/operations.mjs';
import { startOrgs } from './support/orgs.mjs';
import { scopeOf } from './support/scope.mjs';
import { until } from './support/wait.mjs';

// Its length differs in bytes, in code points and in the UTF-16 code units that a frame counts.
const WIDE = 'Café 東京 😀#';
const SEND_SMS = 'mutation ($phone: String!, $message: String!) { sendTestSms(phone: $phone, message: $message) }';
const PHONE = '+12025550100';

const plan = (tier, limits) => () => ({ tier, limits: { maxMalets: null, maxMembers: null, ...limits }, note: WIDE });
/** What payments does when asked about an organization or user, and the account that nodes has for an address. */
const [plans, accounts] = [new Map(), new Map()];

const scope = scopeOf();
let orgs, payments, alerts, nodes, malets;

before(async () => {
  payments = await startNest(scope, {
    events: ['bootstrap_org_subscription'],
    requests: { get_active_tier: ({ orgId, userId }) => (plans.get(orgId ?? userId) ?? plan('starter'))() },
  });
  alerts = await startNest(scope, {
    events: ['org_created', 'organization_deleted', 'org_invite_created'],
    requests: { send_test_sms: ({ message }) => ({ sent: message }) },
  });
  nodes = await startNest(scope, {
    requests: { check_user_exists: ({ email }) => ({ exists: accounts.has(email), userId: accounts.get(email) }) },
  });
  malets = await startNest(scope, { events: ['malet_ownership_changed'] });
  orgs = await startOrgs(scope, {
    ORGS_PAYMENTS_ADDR: payments.address,
    ORGS_ALERTS_ADDR: alerts.address,
    ORGS_NODES_ADDR: nodes.address,
    ORGS_MALETS_ADDR: malets.address,
  });
});

/** Waits for the creation's events too, so that an outage which follows cannot catch them on the wire. */
async function newOrganization() {
  const owner = newUser(orgs.url);
  const { id: orgId } = await owner.createOrganization(WIDE);
  await Promise.all([alerts.hears('org_created', { orgId }), payments.hears('bootstrap_org_subscription', { orgId })]);
  return { owner, orgId };
}

const details = ({ code, reason, limit }) => [code, reason ?? limit];

test('payments and alerts hear of a new organization, and alerts of its deletion', async () => {
  const { owner, orgId } = await newOrganization();
  await owner.ask(DELETE_ORGANIZATION, { orgId });

  const alert = { orgId, orgName: WIDE, userId: owner.id };
  assert.deepEqual(await alerts.hears('organization_deleted', { orgId }), alert);
  assert.deepEqual(alerts.heard('org_created', { orgId }), [alert]);
  assert.deepEqual(payments.heard('bootstrap_org_subscription', { orgId }), [{ orgId, userId: owner.id }]);
  assert.deepEqual(payments.heard('get_active_tier', { orgId }), [{ orgId }]);
});

test('alerts hears of an invitation, with a userId only when nodes knows the address', async () => {
  const { owner, orgId } = await newOrganization();
  accounts.set('known@example.com', `id ${WIDE}`);

  for (const [email, account] of [['new@example.com', {}], ['known@example.com', { userId: `id ${WIDE}` }]]) {
    const { invitation } = await owner.ask(INVITE, { orgId, email });

    assert.deepEqual(nodes.heard('check_user_exists', { email }), [{ email }]);
    const expected = { orgId, orgName: WIDE, email, role: 'MEMBER', invitedBy: owner.id, ...invitation, ...account };
    assert.deepEqual(await alerts.hears('org_invite_created', { orgId, email }), expected);
  }
});

test('invitations made while alerts is down arrive once and in order after it is back', async () => {
  const { owner, orgId } = await newOrganization();
  const emails = ['first@example.com', 'second@example.com'];

  await alerts.whileDown(async () => {
    const logged = orgs.log().length;
    for (const email of emails) await owner.ask(INVITE, { orgId, email });
    await until('a failed attempt', () => orgs.log().includes('a linked service gave no answer', logged));
  });

  await alerts.hears('org_invite_created', { orgId, email: emails[1] });
  const arrived = alerts.heard('org_invite_created', { orgId });
  assert.deepEqual(arrived.map(({ email }) => email), emails);
  await newUser(orgs.url).ask(ACCEPT, { token: arrived[0].token });
});

test("inviting a member's address is ALREADY_MEMBER, unless nodes is down", async () => {
  const { owner, orgId } = await newOrganization();
  const invitation = { orgId, email: 'owner@example.com' };
  accounts.set(invitation.email, owner.id);

  assert.deepEqual(details(await owner.refusal(INVITE, invitation)), ['CONFLICT', 'ALREADY_MEMBER']);
  await nodes.whileDown(() => owner.ask(INVITE, invitation));
});

test('the Malets service hears of each transfer, with a rising version', async () => {
  const { owner, orgId } = await newOrganization();
  const maletId = await orgs.registerMalet(owner, WIDE);

  await owner.ask(TRANSFER, { maletId, orgId });
  await owner.ask(TRANSFER_BACK, { maletId });

  await malets.hears('malet_ownership_changed', { maletId, ownerType: 'USER' });
  assert.deepEqual(malets.heard('malet_ownership_changed', { maletId }), [
    { maletId, ownerType: 'ORGANIZATION', ownerId: orgId, orgId, version: 2 },
    { maletId, ownerType: 'USER', ownerId: owner.id, orgId: null, version: 3 },
  ]);
});

test("people who join at once fill exactly the plan's seats, and an upgrade counts immediately", async () => {
  const { owner, orgId } = await newOrganization();
  plans.set(orgId, plan('starter', { maxMembers: 3 }));
  const invite = async (number) => (await owner.ask(INVITE, { orgId, email: `seat${number}@example.com` })).invitation;
  const invitations = await Promise.all([1, 2, 3, 4, 5].map(invite));

  const accept = async (invitation) => (await newUser(orgs.url).post(ACCEPT, invitation)).json();
  const answers = await Promise.all(invitations.map(accept));

  const refusals = answers.flatMap(({ errors = [] }) => errors.map(({ extensions }) => details(extensions)));
  assert.deepEqual(refusals, Array(3).fill(['LIMIT_EXCEEDED', 3]));
  const addition = { orgId, userId: 'one-more' };
  assert.deepEqual(details(await owner.refusal(ADD_MEMBER, addition)), ['LIMIT_EXCEEDED', 3]);
  plans.set(orgId, plan('pro'));
  assert.equal((await owner.ask(ADD_MEMBER, addition)).inviteMember.membersCount, 4);
});

test("a transfer past the plan's Malets is refused", async () => {
  const { owner, orgId } = await newOrganization();
  plans.set(orgId, plan('starter', { maxMalets: 1 }));

  await owner.ask(TRANSFER, { orgId, maletId: await orgs.registerMalet(owner) });
  const refusal = await owner.refusal(TRANSFER, { orgId, maletId: await orgs.registerMalet(owner) });

  assert.deepEqual(details(refusal), ['LIMIT_EXCEEDED', 1]);
});

test('an organization on a paid plan cannot be deleted until the plan ends', async () => {
  const { owner, orgId } = await newOrganization();
  plans.set(orgId, plan('pro'));

  const refusal = await owner.refusal(DELETE_ORGANIZATION, { orgId });

  assert.deepEqual(details(refusal), ['CONFLICT', 'ACTIVE_SUBSCRIPTION']);
  assert.match(refusal.message, /^Cannot delete organization with active PRO subscription\./);
  plans.delete(orgId);
  await owner.ask(DELETE_ORGANIZATION, { orgId });
});

test('while payments is down, joining, transferring and deleting are UNAVAILABLE and change nothing', async () => {
  const { owner, orgId } = await newOrganization();
  const variables = { orgId, userId: 'newcomer', maletId: await orgs.registerMalet(owner) };

  await payments.whileDown(async () => {
    for (const mutation of [ADD_MEMBER, TRANSFER, DELETE_ORGANIZATION]) {
      assert.equal((await owner.refusal(mutation, variables)).code, 'UNAVAILABLE');
    }
  });

  const counts = 'query ($orgId: ID) { organization(id: $orgId) { membersCount maletsCount } }';
  assert.deepEqual((await owner.ask(counts, { orgId })).organization, { membersCount: 1, maletsCount: 0 });
  await owner.ask(ADD_MEMBER, variables);
});

for (const [fault, answer] of Object.entries({
  throws: () => Promise.reject(new RpcException(WIDE)),
  'never answers': () => new Promise(() => {}),
  'names an unknown tier': plan('platinum'),
})) {
  test(`a payments handler that ${fault} makes a deletion UNAVAILABLE`, async () => {
    const { owner, orgId } = await newOrganization();
    plans.set(orgId, answer);

    assert.equal((await owner.refusal(DELETE_ORGANIZATION, { orgId })).code, 'UNAVAILABLE');
  });
}

test('under the paid creation policy, payments is asked about the user', async (t) => {
  const gated = await startOrgs(scopeOf(t), { ORGS_CREATION_POLICY: 'paid', ORGS_PAYMENTS_ADDR: payments.address });
  const user = newUser(gated.url);

  const refusal = await user.refusal('mutation { createOrganization(input: { name: "Shop" }) { id } }');

  assert.deepEqual(details(refusal), ['FORBIDDEN', 'UPGRADE_REQUIRED']);
  assert.deepEqual(payments.heard('get_active_tier', { userId: user.id }), [{ userId: user.id }]);
  plans.set(user.id, plan('enterprise'));
  await user.createOrganization();
});

test('sendTestSms reaches alerts five times an hour for a signed-in user', async () => {
  const [user, sms] = [newUser(orgs.url), { phone: PHONE, message: WIDE }];

  for (let sent = 0; sent < 5; sent += 1) assert.deepEqual(await user.ask(SEND_SMS, sms), { sendTestSms: true });

  assert.deepEqual(details(await user.refusal(SEND_SMS, sms)), ['LIMIT_EXCEEDED', 5]);
  assert.equal((await client(orgs.url).refusal(SEND_SMS, sms)).code, 'UNAUTHENTICATED');
  assert.deepEqual(alerts.heard('send_test_sms', sms), Array(5).fill({ ...sms, userId: user.id }));
});

test('sendTestSms is UNAVAILABLE while alerts is down', async () => {
  const refusal = await alerts.whileDown(() => newUser(orgs.url).refusal(SEND_SMS, { phone: PHONE, message: 'Hello' }));

  assert.equal(refusal.code, 'UNAVAILABLE');
});
