// Tokens from `oidc-provider`. tests/service/sign_in has each kind of bad one, and what needs a clock.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { client } from './support/client.mjs';
import { startOrgs } from './support/orgs.mjs';
import { startProvider } from './support/provider.mjs';
import { scopeOf } from './support/scope.mjs';

test('tokens keep working while the provider is away, and its new key works when it is back', async (t) => {
  const scope = scopeOf(t);
  const first = await startProvider(scope);
  const orgs = await startOrgs(scope, first.settings);
  const ada = client(orgs.url, (await first.signIn('Ada Okafor', 'ada@example.com')).headers);
  const org = await ada.createOrganization();
  const members = ['query ($id: ID) { organization(id: $id) { members { name email } } }', org];
  const expected = { organization: { members: [{ name: 'Ada Okafor', email: 'ada@example.com' }] } };

  await first.kill();
  assert.deepEqual(await ada.ask(...members), expected);

  const second = await startProvider(scope, { PORT: new URL(first.issuer).port });
  const again = client(orgs.url, (await second.signIn('Ada Okafor', 'ada@example.com')).headers);
  assert.deepEqual(await again.ask(...members), expected);
  assert.equal((await ada.refusal(...members)).code, 'UNAUTHENTICATED');
});
