// An OpenID Connect provider for development, at which anyone can be anyone. It keeps nothing: a restart makes a new key.
// Settings: HOST (127.0.0.1), PORT (4200), and ORGS_PUBLIC_URL (http://127.0.0.1:3006), where the console is.
import { createHash, generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import Provider from 'oidc-provider';

/** @import { IncomingMessage, ServerResponse } from 'node:http' */

const { HOST = '127.0.0.1', PORT = '4200', ORGS_PUBLIC_URL = 'http://127.0.0.1:3006' } = process.env;
const [CLIENT_ID, CLIENT_SECRET, AUDIENCE] = ['console', 'development', 'orgs'];
const HOUR = 3600;

/** @type {Map<string, { sub: string, name: string, email: string, email_verified: true, groups?: string[] }>} */
const accounts = new Map();

/**
 * The account that a posted `email` and `name` stand for. An address always gets the same opaque id. Each posted
 * `group` is listed in the `groups` claim of its access tokens.
 * @param {IncomingMessage} request
 */
async function postedAccount(request) {
  const form = new URLSearchParams(await text(request));
  const email = form.get('email');
  if (!email) throw new Error('Give an email.');
  const sub = `dev|${createHash('sha256').update(email.toLowerCase()).digest('hex').slice(0, 24)}`;
  const groups = form.has('group') ? form.getAll('group') : undefined;
  accounts.set(sub, { sub, name: form.get('name') ?? '', email, email_verified: true, groups });
  return sub;
}

/**
 * The library's own pages load a font from another site.
 * @type {(title: string, body: string) => string}
 */
const page = (title, body) => `<!doctype html><html lang="en"><meta charset="utf-8"><title>${title}</title>
<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">
<body style="max-width:20rem;margin:4rem auto;font:16px/2 system-ui"><main><h1>${title}</h1>${body}</main></html>`;

const SIGN_IN = page(
  'Development sign-in',
  `<form method="post"><label>Name<br><input name="name" required></label><br>
  <label>E-mail address<br><input name="email" type="email" required></label><p><button>Continue</button></p></form>`,
);

const server = createServer().listen(Number(PORT), HOST);
await once(server, 'listening');
const issuer = `http://127.0.0.1:${/** @type {import('node:net').AddressInfo} */ (server.address()).port}`;
const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });

const provider = new Provider(issuer, {
  clients: [
    {
      client_id: CLIENT_ID,
      client_secret: CLIENT_SECRET,
      redirect_uris: [`${ORGS_PUBLIC_URL}/console/sign-in/callback`],
      post_logout_redirect_uris: [`${ORGS_PUBLIC_URL}/console/signed-out`],
    },
  ],
  jwks: { keys: [privateKey.export({ format: 'jwk' })] },
  cookies: { keys: [randomUUID()] },
  pkce: { required: () => true },
  claims: { openid: ['sub'], email: ['email', 'email_verified'], profile: ['name'] },
  ttl: { AccessToken: HOUR, Grant: HOUR, IdToken: HOUR, Interaction: HOUR, Session: HOUR },
  findAccount: (_context, sub) => ({ accountId: sub, claims: () => accounts.get(sub) ?? { sub } }),
  extraTokenClaims: (_context, token) => ('accountId' in token ? accounts.get(token.accountId) : undefined),
  renderError: (context, { error, error_description: description }) => {
    Object.assign(context, { type: 'text', body: `${error}: ${description}` });
  },
  features: {
    devInteractions: { enabled: false },
    rpInitiatedLogout: {
      logoutSource: (context, form) => {
        context.body = page('Sign out?', `${form}<button form="op.logoutForm" name="logout" value="yes">Sign out</button>`);
      },
    },
  },
});
const protocol = provider.callback();

/**
 * Signs in whoever the form names, and consents for them.
 * @param {IncomingMessage} request
 * @param {ServerResponse} response
 */
async function signIn(request, response) {
  if (request.method !== 'POST') return response.setHeader('content-type', 'text/html').end(SIGN_IN);
  const accountId = await postedAccount(request);
  const grant = new provider.Grant({ accountId, clientId: CLIENT_ID });
  grant.addOIDCScope('openid email profile');
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  return provider.interactionFinished(request, response, result);
}

/**
 * An access token for the API, as a frontend would get one by signing in.
 * @param {IncomingMessage} request
 * @returns {Promise<string>}
 */
async function accessToken(request) {
  const [accountId, client] = [await postedAccount(request), await provider.Client.find(CLIENT_ID)];
  if (!client) throw new Error('The client is missing.');
  const api = { audience: AUDIENCE, scope: '', accessTokenFormat: /** @type {const} */ ('jwt') };
  const resourceServer = { ...api, scopes: new Set(), identifier: () => AUDIENCE };
  const fields = { accountId, client, resourceServer, scope: '', grantId: randomUUID(), gty: 'authorization_code' };
  return new provider.AccessToken(fields).save();
}

server.on('request', async (request, response) => {
  try {
    if (request.url?.startsWith('/interaction/')) await signIn(request, response);
    else if (request.url === '/dev/token') response.end(await accessToken(request));
    else await protocol(request, response);
  } catch (error) {
    response.writeHead(400, { 'content-type': 'text/plain' }).end(`${error}\n`);
  }
});
console.log(`The development provider is at ${issuer}`);
