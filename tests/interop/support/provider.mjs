import assert from 'node:assert/strict';
import { startNode } from './process.mjs';

/** The development provider, which is `oidc-provider`. `settings` make the service trust it. */
export async function startProvider(scope, env = {}) {
  const program = startNode(scope, 'examples/front-door/provider.mjs', { HOST: '127.0.0.1', PORT: '0', ...env });
  const issuer = await program.announces(/ is at (http\S+)\n/);

  /** Their id, and the headers with which they call. */
  async function signIn(name, email, groups = []) {
    const body = new URLSearchParams([['name', name], ['email', email], ...groups.map((group) => ['group', group])]);
    const response = await fetch(`${issuer}/dev/token`, { method: 'POST', body });
    const token = await response.text();
    assert.equal(response.status, 200, token);
    return { id: JSON.parse(Buffer.from(token.split('.')[1], 'base64url')).sub, headers: { authorization: `Bearer ${token}` } };
  }

  return { issuer, signIn, kill: program.kill, settings: { ORGS_OIDC_ISSUER: issuer, ORGS_OIDC_AUDIENCE: 'orgs' } };
}
