import assert from 'node:assert/strict';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { before, test } from 'node:test';
import Ajv from 'ajv/dist/2020.js';
import { newUser } from './support/client.mjs';
import { tempFolder } from './support/folder.mjs';
import { startOrgs } from './support/orgs.mjs';
import { inRepo, start } from './support/process.mjs';
import { scopeOf } from './support/scope.mjs';

const FILE = inRepo('schema/internal.openapi.json');
const RIGHTS = ['check', 'publish', 'audit', 'malets', 'users'];
const document = JSON.parse(await readFile(FILE, 'utf8'));
const operations = Object.entries(document.paths).flatMap(([path, item]) =>
  Object.entries(item).filter(([key]) => key !== 'parameters').map(([method, operation]) => ({ path, method: method.toUpperCase(), ...operation })),
);

// The document leaves room for later fields. Here each field that is sent or answered must be described.
const closing = (_, value) => (value?.type === 'object' && value.properties ? { additionalProperties: false, ...value } : value);
const components = JSON.parse(JSON.stringify(document.components), closing);
const ajv = new Ajv({ strict: false, validateFormats: false });

function assertFits(schema, value, what) {
  const fits = ajv.compile({ ...schema, components });
  assert.ok(fits(value), `${what}: ${ajv.errorsText(fits.errors)} in ${JSON.stringify(value)}`);
}

const scope = scopeOf();
let orgs, owner, org;

before(async () => {
  const services = join(await tempFolder(scope), 'services.toml');
  await writeFile(services, RIGHTS.map((right) => `[${right}]\ntokens = ["may ${right}"]\nmay = ["${right}"]\n`).join(''));
  orgs = await startOrgs(scope, { ORGS_SERVICES: services, ORGS_DEFAULT_ORGANIZATION: 'blue-door' });
  owner = newUser(orgs.url);
  org = await owner.createOrganization('Blue Door');
});

/** Sends a request, and holds its answer against the document. */
async function call(operation, { at = 'x', body, token = `may ${operation.security[0]?.serviceToken}` }) {
  const { method, path, operationId, responses } = operation;
  const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
  const response = await fetch(orgs.origin + path.replace(/{\w+}/, at), { method, headers, body: JSON.stringify(body) });
  const [text, what] = [await response.text(), `${operationId} ${response.status}`];
  const listed = responses[response.status];
  assert.ok(listed, `${what} is not described: ${text}`);
  const { content } = components.responses[listed.$ref?.split('/').at(-1)] ?? listed;
  assert.deepEqual(Object.keys(content ?? {}), text ? [response.headers.get('content-type')] : [], what);
  if (content) assertFits(Object.values(content)[0].schema, JSON.parse(text), what);
  return response.status;
}

test("the document passes Redocly's linter, with its warnings as errors", async () => {
  // The project has chosen no licence.
  const args = ['lint', FILE, '--extends', 'recommended-strict', '--skip-rule', 'info-license', '--skip-rule', 'info-license-strict'];
  const env = { REDOCLY_TELEMETRY: 'off', REDOCLY_SUPPRESS_UPDATE_NOTICE: 'true' };
  const linter = start(scope, inRepo('node_modules/.bin/redocly'), args, env);
  assert.equal(await linter.exitCode, 0, linter.stdout + linter.stderr);
});

test('it has every route for other services, with its methods and its right', async () => {
  const sources = ['crates/server/src/http/mod.rs', 'crates/server/src/http/internal.rs', 'crates/authzen/src/discovery.rs'];
  const source = (await Promise.all(sources.map((path) => readFile(inRepo(path), 'utf8')))).join('');
  const served = [...source.matchAll(/"(\/(?:internal|access|\.well-known)\/[^"]+)"/g)].map(([, path]) => path);
  assert.deepEqual(Object.keys(document.paths).sort(), served.sort());

  for (const path of served) {
    const headers = { authorization: `Bearer ${orgs.serviceToken}` };
    const allowed = (await fetch(orgs.origin + path.replace(/{\w+}/, 'x'), { method: 'PATCH', headers })).headers.get('allow');
    const described = operations.filter((operation) => operation.path === path).map(({ method }) => method);
    assert.deepEqual(allowed.split(',').filter((method) => method !== 'HEAD').sort(), described.sort(), path);
  }
  for (const operation of operations.filter(({ security }) => security.length > 0)) {
    const another = RIGHTS.find((right) => !operation.security[0].serviceToken.includes(right));
    assert.deepEqual([await call(operation, { token: 'unknown' }), await call(operation, { token: `may ${another}` })], [401, 403]);
    if (operation.requestBody) assert.equal(await call(operation, { body: 'text' }), 400);
  }
});

test('each operation takes and gives what it describes', async () => {
  const [subject, action] = [{ type: 'user', id: owner.id }, { name: 'VIEW_ORDERS' }];
  const [resource, page] = [{ type: 'malet', id: 'shop', properties: { orgId: org.id } }, { limit: 1 }];
  const [event, report] = [
    { id: 'e1', type: 'ORDER_CREATED', organizationId: org.id, maletId: 'shop', data: { cents: 5 } },
    { id: 'a1', organizationId: org.id, action: 'order.refunded', actorId: 'kim', targetUserId: 'lee', maletId: 'shop', details: { cents: 5 } },
  ];
  const create = `mutation { createApiKey(input: { orgId: "${org.id}", name: "ERP", permissions: [VIEW_ORDERS] }) { secret } }`;
  const cases = [
    ['verifyApiKey', 200, { body: (await owner.ask(create)).createApiKey }],
    ['verifyApiKey', 200, { body: { secret: 'orgs_unknown' } }],
    ['registerMalet', 204, { at: 'shop', body: { ownerType: 'ORGANIZATION', ownerId: org.id } }],
    ['registerMalet', 204, { at: 'stall', body: { ownerType: 'USER', ownerId: 'kim' } }],
    ['registerMalet', 409, { at: 'shop', body: { ownerType: 'USER', ownerId: 'kim' } }],
    ['registerMalet', 404, { body: { ownerType: 'ORGANIZATION', ownerId: 'nobody' } }],
    ['discover', 200, {}],
    ['evaluate', 200, { body: { subject, action, resource, context: {} } }],
    ['evaluate', 200, { body: { subject, action: { name: 'UNHEARD_OF' }, resource } }],
    ['evaluateMany', 200, { body: { subject, action, evaluations: [{ resource }, {}], options: { evaluations_semantic: 'execute_all' } } }],
    ['evaluateMany', 200, { body: { subject, action, resource } }],
    ['searchSubjects', 200, { body: { subject: { type: 'user' }, action, resource, page } }],
    ['searchResources', 200, { body: { subject, action, resource: { type: 'malet' } } }],
    ['searchResources', 200, { body: { subject, action, resource: { type: 'submarine' } } }],
    ['searchActions', 200, { body: { subject, resource, page } }],
    ['searchActions', 400, { body: { subject, resource, page: { token: 'made up' } } }],
    ['authorize', 200, { body: { userId: owner.id, orgId: org.id, permission: 'VIEW_ORDERS', maletId: 'shop' } }],
    ['authorize', 200, { body: { userId: 'kim', orgId: org.id } }],
    ['authorize', 400, { body: { userId: 'kim', orgId: org.id, permission: 'UNHEARD_OF' } }],
    ['authorize', 413, { body: { userId: 'k'.repeat(17_000), orgId: org.id } }],
    ['getCatalog', 200, {}],
    ['getTenant', 200, { at: 'shop.example' }],
    ['publish', 202, { body: event }],
    ['publish', 409, { body: { ...event, id: 'e2', maletId: 'stall' } }],
    ['audit', 201, { body: report }],
    ['audit', 409, { body: { ...report, id: 'a2', maletId: 'stall' } }],
    ['audit', 404, { body: { ...report, organizationId: 'nobody' } }],
    ['refreshUser', 204, { at: 'kim', body: { name: 'Kim', email: null } }],
    ['eraseUser', 409, { at: owner.id }],
    ['eraseUser', 202, { at: 'kim', body: { emails: ['kim@example.com'] } }],
    ['getErasure', 200, { at: 'kim' }],
    ['unregisterMalet', 204, { at: 'shop' }],
  ];
  for (const [id, status, request] of cases) {
    const operation = operations.find(({ operationId }) => operationId === id);
    if (request.body) assertFits(operation.requestBody.content['application/json'].schema, request.body, id);
    assert.equal(await call(operation, request), status, id);
  }
  const succeeded = new Set(cases.filter(([, status]) => status < 300).map(([id]) => id));
  assert.deepEqual([...succeeded].sort(), operations.map(({ operationId }) => operationId).sort());
});
