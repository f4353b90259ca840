// What a token costs: `/auth/verify` beside `/internal/authorize`, on one instance.

import assert from 'node:assert/strict';
import { generateKeyPairSync, sign } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { seed } from '../data/seed.js';
import { runContest } from '../harness/contest.js';
import { send } from '../harness/http.js';
import { printTable } from '../harness/report.js';
import { startService } from '../harness/service.js';
import { authorizeCall } from './calls.js';
import { seats, users, world } from './compare/workloads.js';

/** @import { Bench, Suite } from '../main.js' */

const CONNECTIONS = 32;
const AUDIENCE = 'bench';
const METHOD = `wrk at ${CONNECTIONS} connections, with \`x-org-id\` and an RS256 token for each user.`;

/** @type {Suite} */
export const frontDoor = { name: 'front-door', workloads: ['verify'], run };

/** Publishes one key, and signs tokens with it. */
async function startProvider() {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const server = createServer().listen(0, '127.0.0.1').unref();
  await once(server, 'listening');
  const issuer = `http://127.0.0.1:${/** @type {import('node:net').AddressInfo} */ (server.address()).port}`;
  // One document serves as both the metadata and the key set.
  const published = { issuer, jwks_uri: issuer, keys: [{ ...publicKey.export({ format: 'jwk' }), kid: 'one' }] };
  server.on('request', (_, response) => response.end(JSON.stringify(published)));

  /** @param {string} sub */
  function tokenOf(sub) {
    const person = { sub, name: `Person ${sub}`, email: `${sub}@example.com`, email_verified: true };
    const claims = { ...person, iss: issuer, aud: AUDIENCE, exp: Math.round(Date.now() / 1000) + 86_400 };
    const parts = [{ alg: 'RS256', kid: 'one' }, claims].map((part) => Buffer.from(JSON.stringify(part)));
    const message = parts.map((part) => part.toString('base64url')).join('.');
    return `${message}.${sign('sha256', Buffer.from(message), privateKey).toString('base64url')}`;
  }
  return { issuer, tokenOf };
}

/** @param {Bench} bench */
async function run(bench) {
  const { issuer, tokenOf } = await startProvider();
  const flags = ['--oidc-issuer', issuer, '--oidc-audience', AUDIENCE];
  const side = await startService(bench, await seed(bench, 'front_door', world), flags);
  const tokens = new Map(users.map((user) => [user, tokenOf(user)]));
  const calls = seats.map(({ org, userId }) => {
    const headers = { authorization: `Bearer ${tokens.get(userId)}`, 'x-org-id': org.id };
    return { path: '/auth/verify', headers, body: '', answerKey: '' };
  });
  // Its answer is in its headers, which wrk does not look at.
  for (const [index, { userId, role }] of seats.slice(0, 500).entries()) {
    const { headers } = await send(side, calls[index]);
    assert.deepEqual([headers['x-user-id'], headers['x-org-role']], [userId, role]);
  }

  const [verify, authorize] = await runContest({
    name: 'verify',
    folder: bench.folder,
    pace: { ...bench.options, connections: CONNECTIONS },
    entrants: [
      { side: { ...side, name: '/auth/verify' }, calls: () => calls },
      { side: { ...side, name: '/internal/authorize' }, calls: () => seats.map(authorizeCall) },
    ],
    check: ([bodies]) => assert.deepEqual(bodies, ['']),
  });
  const row = { work: 'A member', unit: 'req/s', figure: verify.rate, reference: authorize.rate };
  const columns = /** @type {[string, string]} */ (['`/auth/verify`', '`/internal/authorize`']);
  printTable('The front door', METHOD, columns, [{ ...row, target: { atLeast: 0.5 } }]);
  await side.stop();
}
