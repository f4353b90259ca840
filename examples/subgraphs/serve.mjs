import { readFileSync } from 'node:fs';
import { ApolloServer } from '@apollo/server';
import { startStandaloneServer } from '@apollo/server/standalone';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { parse } from 'graphql';

/**
 * Serves `<name>.graphql` of this folder on HOST (127.0.0.1) and PORT. Resolvers get `{ userId }` as their context.
 * @param {string} name
 * @param {number} defaultPort
 * @param {Record<string, Record<string, (parent: any, args: any, caller: any) => unknown>>} resolvers
 */
export async function serve(name, defaultPort, resolvers) {
  const typeDefs = parse(readFileSync(new URL(`${name}.graphql`, import.meta.url), 'utf8'));
  const schema = buildSubgraphSchema({ typeDefs, resolvers });
  const server = new ApolloServer({ schema, includeStacktraceInErrorResponses: false });
  const { url } = await startStandaloneServer(server, {
    listen: { host: process.env.HOST ?? '127.0.0.1', port: Number(process.env.PORT ?? defaultPort) },
    context: async ({ req }) => ({ userId: req.headers['x-user-id'] }),
  });
  console.log(`The ${name} subgraph is at ${url}graphql`);
}
