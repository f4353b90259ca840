import assert from 'node:assert/strict';
import { buffer } from 'node:stream/consumers';
import { before, test } from 'node:test';
import { brotliCompressSync } from 'node:zlib';
import reports from '@apollo/usage-reporting-protobuf';
import protobuf from 'protobufjs';
import { newUser } from './support/client.mjs';
import { listen } from './support/http.mjs';
import { startMongo, startOrgs } from './support/orgs.mjs';
import { scopeOf } from './support/scope.mjs';
import { until } from './support/wait.mjs';

const TRACED = { 'apollo-federation-include-trace': 'ftv1' };

// The fields of OTLP's trace export that are looked at here.
const Export = protobuf
  .parse(
    `syntax = "proto3";
    message Export { repeated Batch batches = 1; }
    message Batch { Resource resource = 1; repeated Scope scopes = 2; }
    message Resource { repeated Attribute attributes = 1; }
    message Scope { repeated Span spans = 2; }
    message Span { string name = 5; int32 kind = 6; repeated Attribute attributes = 9; }
    message Attribute { string key = 1; Value value = 2; }
    message Value { string text = 1; int32 number = 3; }`,
  )
  .root.lookupType('Export');
const SERVER_SPAN = 2;

const scope = scopeOf();
let mongo, orgs;

before(async () => {
  mongo = { ORGS_MONGODB_URI: await startMongo(scope) };
  orgs = await startOrgs(scope, mongo);
});

/** Each field in a trace, by its path. */
function fieldsOf(node, path = []) {
  return node.child.flatMap((child) => {
    const own = [...path, child[child.id]];
    return [...(child.id === 'responseName' ? [[own.join('.'), child]] : []), ...fieldsOf(child, own)];
  });
}

async function trace(user, query, variables) {
  const { extensions, ...rest } = await (await user.post(query, variables, TRACED)).json();
  assert.deepEqual(rest, await (await user.post(query, variables)).json());
  const decoded = reports.Trace.decode(Buffer.from(extensions.ftv1, 'base64'));
  return { ...decoded, fields: Object.fromEntries(fieldsOf(decoded.root)) };
}

test("Apollo's library reads an ftv1 trace with each field's type and time", async () => {
  const user = newUser(orgs.url);
  await user.createOrganization();

  const { fields, durationNs } = await trace(user, '{ mine: userOrganizations { organization { name } } }');

  const described = Object.entries(fields).map(([path, { parentType, type }]) => `${path} ${parentType} ${type}`);
  assert.deepEqual(described, [
    'mine Query [Membership!]!',
    'mine.0.organization Membership Organization!',
    'mine.0.organization.name Organization String!',
  ]);
  assert.equal(fields.mine.originalFieldName, 'userOrganizations');
  assert.ok(Object.values(fields).every((one) => one.startTime <= one.endTime && one.endTime <= durationNs));
});

test('a trace covers entities, and has an error at its field', async () => {
  const user = newUser(orgs.url);
  const { id } = await user.createOrganization();
  const entities = 'query ($all: [_Any!]!) { _entities(representations: $all) { ... on Organization { name } } }';

  const found = await trace(user, entities, { all: [{ __typename: 'Organization', id }] });
  assert.deepEqual(Object.keys(found.fields), ['_entities', '_entities.0.name']);
  assert.equal(found.fields._entities.originalFieldName, '');

  const refused = await trace(newUser(orgs.url), `{ teams(orgId: "${id}") { id } }`);
  assert.equal(refused.fields.teams.error[0].message, 'Insufficient permissions');
});

test('a brotli body is read, up to the limit on what it expands to', async () => {
  const send = (padding) =>
    fetch(orgs.url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', 'content-encoding': 'br' },
      body: brotliCompressSync(`{"query":"{ __typename }"}${' '.repeat(padding)}`),
    });

  assert.deepEqual(await (await send(1000)).json(), { data: { __typename: 'Query' } });
  assert.equal((await send(3_000_000)).status, 413);
});

for (const [settings, service] of [
  [{}, 'orgs'],
  [{ OTEL_SERVICE_NAME: 'organizations-eu' }, 'organizations-eu'],
]) {
  test(`a request is exported as a server span of the service ${service}`, async (t) => {
    const [own, batches] = [scopeOf(t), []];
    const collector = await listen(own, async (request, response) => {
      batches.push(...Export.decode(await buffer(request)).batches);
      response.end();
    });
    const { url } = await startOrgs(own, { ...mongo, ...settings, ORGS_OTLP_ENDPOINT: collector });

    await newUser(url).ask('query Mine { userOrganizations { id } }');

    const { resource, scopes } = await until('an export', () => batches[0]);
    const [span] = scopes[0].spans;
    const valuesOf = ({ attributes }) =>
      Object.fromEntries(attributes.map(({ key, value }) => [key, value.text || value.number]));
    assert.deepEqual([valuesOf(resource)['service.name'], span.name, span.kind], [service, 'POST /graphql', SERVER_SPAN]);
    const expected = {
      'http.request.method': 'POST',
      'http.route': '/graphql',
      'http.response.status_code': 200,
      'url.path': '/graphql',
      'url.scheme': 'http',
      'server.address': '127.0.0.1',
      'graphql.operation.type': 'query',
      'graphql.operation.name': 'Mine',
    };
    assert.deepEqual({ ...valuesOf(span), ...expected }, valuesOf(span));
  });
}
