import { readFileSync } from 'node:fs';
import { composeServices } from '@apollo/composition';
import { ApolloGateway, RemoteGraphQLDataSource } from '@apollo/gateway';
import { ApolloServer } from '@apollo/server';
import { startStandaloneServer } from '@apollo/server/standalone';
import YAML from 'yaml';
import { readSubgraphs } from '../../schema/subgraphs.mjs';
import { frontDoorCases } from './support/front-door-cases.mjs';
import { inRepo } from './support/process.mjs';
import { supergraphCases } from './support/supergraph-cases.mjs';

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

async function startGateway(scope, { urls, secret }) {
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
  const { supergraphSdl } = composeServices(readSubgraphs());
  const server = new ApolloServer({ gateway: new ApolloGateway({ supergraphSdl, buildService }) });
  const { url } = await startStandaloneServer(server, {
    listen: { host: '127.0.0.1', port: 0 },
    context: async ({ req }) => ({ headers: req.headers }),
  });
  scope.defer(() => server.stop());
  return url;
}

supergraphCases(startGateway);
frontDoorCases(startGateway);
