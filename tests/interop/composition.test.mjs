import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import * as apollo from '@apollo/composition';
import * as hive from '@theguild/federation-composition';
import { buildSchema, parse } from 'graphql';
import { readSubgraphs } from '../../schema/subgraphs.mjs';
import { client } from './support/client.mjs';
import { startOrgs } from './support/orgs.mjs';
import { scopeOf } from './support/scope.mjs';

const scope = scopeOf();
let subgraphs;

before(async () => {
  const orgs = await startOrgs(scope);
  const typeDefs = parse((await client(orgs.url).ask('{ _service { sdl } }'))._service.sdl);
  subgraphs = readSubgraphs().map((subgraph) => (subgraph.name === 'orgs' ? { ...subgraph, typeDefs } : subgraph));
});

for (const [name, library] of Object.entries({ Apollo: apollo, Hive: hive })) {
  test(`the SDL that the running service reports composes with ${name}'s library`, () => {
    const { errors, supergraphSdl } = library.composeServices(subgraphs);

    assert.deepEqual(errors?.map(({ message }) => message), undefined);
    const fieldsOf = (type) => Object.keys(buildSchema(supergraphSdl).getType(type).getFields()).sort();
    assert.deepEqual(fieldsOf('User'), ['displayName', 'id']);
    assert.deepEqual(fieldsOf('Malet'), ['id', 'name', 'orgId', 'organization', 'ownership']);
  });
}
