import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import * as apollo from '@apollo/composition';
import * as hive from '@theguild/federation-composition';
import { buildClientSchema, buildSchema, getIntrospectionQuery, parse } from 'graphql';
import { readSubgraphs } from '../../schema/subgraphs.mjs';
import { LARGEST, catalogFile, withSalon } from './support/catalogs.mjs';
import { client } from './support/client.mjs';
import { startMongo, startOrgs } from './support/orgs.mjs';
import { scopeOf } from './support/scope.mjs';

const ENUMS = ['Permission', 'VerticalRoleType', 'PlatformEventType'];
const TEXTS = ['Ends in a "quote"', 'Has """three""" and \\""" too', 'C:\\new\\', 'Two\n    lines', '# 理髪 💈 @deprecated }', 'stand_in_0'];
const ODD = TEXTS.flatMap((text, number) =>
  ['permissions', 'verticals.spa.roles', 'events'].map(
    (kind) => `[${kind}.N${number}]\ndescription = ${JSON.stringify(text)}\ndeprecated = ${JSON.stringify(text)}`,
  ),
).join('\n');

const scope = scopeOf();
let mongo;

before(async () => (mongo = await startMongo(scope)));

const valuesOf = (schema) =>
  ENUMS.map((type) =>
    Object.fromEntries(schema.getType(type).getValues().map((one) => [one.name, [one.description ?? null, one.deprecationReason ?? null]])),
  );

/** The three enums of the supergraph, having checked that both libraries compose them as introspection shows them. */
async function composed(catalog) {
  const orgs = await startOrgs(scope, { ORGS_MONGODB_URI: mongo, ORGS_CATALOG: await catalogFile(scope, catalog) });
  const typeDefs = parse((await client(orgs.url).ask('{ _service { sdl } }'))._service.sdl);
  const subgraphs = readSubgraphs().map((subgraph) => (subgraph.name === 'orgs' ? { ...subgraph, typeDefs } : subgraph));
  const introspected = valuesOf(buildClientSchema(await client(orgs.url).ask(getIntrospectionQuery())));
  for (const library of [apollo, hive]) {
    const { errors, supergraphSdl } = library.composeServices(subgraphs);
    assert.deepEqual(errors?.map(({ message }) => message), undefined);
    assert.deepEqual(valuesOf(buildSchema(supergraphSdl)), introspected);
  }
  return introspected;
}

test("the salon's names are in the supergraph, with their descriptions", async () => {
  const [permissions, roles, events] = await composed(withSalon());

  assert.deepEqual(permissions.MANAGE_APPOINTMENTS, ['Book and move appointments', null]);
  assert.deepEqual(roles.STYLIST, ['Works the chair', null]);
  assert.deepEqual(events.APPOINTMENT_BOOKED, ['A customer booked an appointment', null]);
});

test('an empty catalog composes, and so does the largest', async () => {
  assert.deepEqual(Object.keys((await composed(''))[1]), ['UNKNOWN']);
  assert.deepEqual((await composed(LARGEST)).map((values) => Object.keys(values).length), [207, 200, 512]);
});

test('any description and any reason for deprecating reach the supergraph as they were written', async () => {
  for (const values of await composed(ODD)) {
    assert.deepEqual(TEXTS.map((_, number) => values[`N${number}`]), TEXTS.map((text) => [text, text]));
  }
});
