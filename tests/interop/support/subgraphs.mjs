import { randomUUID } from 'node:crypto';
import { startOrgs } from './orgs.mjs';
import { startNode } from './process.mjs';

/** This service, behind a gateway secret, and the two example subgraphs. */
export async function startSubgraphs(scope) {
  const secret = randomUUID();
  const orgs = await startOrgs(scope, { ORGS_GATEWAY_SECRET: secret });
  const env = { HOST: '127.0.0.1', PORT: '0', ORGS_URL: orgs.origin, ORGS_SERVICE_TOKEN: orgs.serviceToken };
  const example = (name) => startNode(scope, `examples/subgraphs/${name}.mjs`, env).announces(/ at (http\S+)\n/);
  const [users, malets] = await Promise.all([example('users'), example('malets')]);
  return { orgs, secret, urls: { orgs: orgs.url, users, malets } };
}
