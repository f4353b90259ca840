import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { composeServices } from '@apollo/composition';
import { ApolloGateway, RemoteGraphQLDataSource } from '@apollo/gateway';
import { ApolloServer, HeaderMap } from '@apollo/server';
import YAML from 'yaml';
import { readSubgraphs } from '../../../schema/subgraphs.mjs';
import { listen } from './http.mjs';
import { inRepo } from './process.mjs';

// From the router's configuration, so that a header dropped there fails a test even where no router is installed.
const { operations } = YAML.parse(readFileSync(inRepo('schema/router.yaml'), 'utf8')).headers.all.request;
const PASSED_ON = [...operations.map(({ propagate }) => propagate.named), 'traceparent', 'tracestate'];

// Keeps the gateway from reporting its use to Apollo.
process.env.APOLLO_TELEMETRY_DISABLED = 'true';

class Subgraph extends RemoteGraphQLDataSource {
  // The library calls every 401 UNAUTHENTICATED, so a wrong gateway secret would sign all users out.
  async errorFromResponse(response) {
    const error = await super.errorFromResponse(response);
    if (response.status === 401) error.extensions.code = 'FORBIDDEN';
    return error;
  }
}

/** Apollo's standalone server has no option for the size of a request's head, so it would refuse a large token. */
const handlerOf = (server) => async (request, response) => {
  const { method, headers, url } = request;
  const sent = await text(request).catch(() => null);
  // A proxy breaks off a body that passes its limit.
  if (sent === null) return;
  const { search } = new URL(url, 'http://gateway');
  const httpGraphQLRequest = { method, search, headers: new HeaderMap(Object.entries(headers)), body: sent && JSON.parse(sent) };
  const answer = await server.executeHTTPGraphQLRequest({ httpGraphQLRequest, context: async () => ({ headers }) });
  response.writeHead(answer.status ?? 200, Object.fromEntries(answer.headers)).end(answer.body.string);
};

/** Starts `@apollo/gateway` before the subgraphs at those URLs, and gives its own. */
export async function startGateway(scope, { urls, secret, subgraphs = readSubgraphs() }) {
  const buildService = ({ name }) =>
    new Subgraph({
      url: urls[name],
      willSendRequest({ request, context }) {
        for (const header of PASSED_ON.filter((header) => header in context.headers)) {
          request.http.headers.set(header, context.headers[header]);
        }
        if (name === 'orgs') request.http.headers.set('x-gateway-secret', secret);
      },
    });
  const { supergraphSdl } = composeServices(subgraphs);
  const server = new ApolloServer({ gateway: new ApolloGateway({ supergraphSdl, buildService }) });
  await server.start();
  scope.defer(() => server.stop());
  return `${await listen(scope, handlerOf(server))}/graphql`;
}
