import { readFileSync } from 'node:fs';
import { parse } from 'graphql';
import YAML from 'yaml';

/** @param {string} path Relative to this folder, as in supergraph.yaml. */
const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');

/** The subgraphs that supergraph.yaml names, in the shape that composition libraries take. */
export function readSubgraphs() {
  /** @type {{ subgraphs: Record<string, { routing_url: string, schema: { file: string } }> }} */
  const { subgraphs } = YAML.parse(read('supergraph.yaml'));
  return Object.entries(subgraphs).map(([name, { routing_url: url, schema }]) => ({
    name,
    url,
    typeDefs: parse(read(schema.file)),
  }));
}
