import { randomUUID } from 'node:crypto';
import { readFile, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { newUser } from '../support/client.mjs';
import { startOrgs } from '../support/orgs.mjs';
import { installClient, lendPackages, run } from '../support/packed-client.mjs';
import { inRepo } from '../support/process.mjs';

export const ORDERS_TOKEN = randomUUID();
const FASTIFY = ['@nestjs/platform-fastify', '@as-integrations/fastify'];

/** The service, and a project that has installed the client. */
export class Stage {
  constructor(scope) {
    this.scope = scope;
  }

  async start() {
    this.project = await installClient(this.scope);
    this.require = createRequire(join(this.project, 'main.js'));
    // While the project has no framework.
    this.exportsAlone = await run(this.project, process.execPath, '-p', "Object.keys(require('orgs-client')).sort().join()");
    const { dependencies, devDependencies } = JSON.parse(await readFile(inRepo('examples/orders/package.json'), 'utf8'));
    this.wanted = { ...dependencies, ...devDependencies };
    delete this.wanted['orgs-client'];
    this.lent = await lendPackages(this.project, Object.keys(this.wanted));
    await lendPackages(this.project, FASTIFY);

    const services = join(this.project, 'services.toml');
    await writeFile(services, `[orders]\ntokens = ["${ORDERS_TOKEN}"]\nmay = ["check", "publish", "audit"]\n`);
    this.secret = randomUUID();
    const settings = { ORGS_SERVICES: services, ORGS_GATEWAY_SECRET: this.secret, ORGS_WEBHOOK_ALLOW_NETWORKS: '127.0.0.1/32' };
    this.orgs = await startOrgs(this.scope, { ...settings, ORGS_CONSOLE: 'true' });
    this.options = { url: this.orgs.origin, token: this.orgs.serviceToken };
  }

  newUser(headers) {
    return newUser(this.orgs.url, { 'x-gateway-secret': this.secret, ...headers });
  }

  /** An organization with two Malets, and a member whose team may view, create and manage the orders of the first. */
  async newShop() {
    const [owner, clerk, malets] = [this.newUser(), this.newUser(), [`a-${randomUUID()}`, `b-${randomUUID()}`]];
    const orgId = (await owner.createOrganization()).id;
    const inOrg = async (query, variables) => owner.ask(query, variables, { 'x-org-id': orgId });
    for (const id of malets) await this.orgs.internal('PUT', `malets/${id}`, { ownerType: 'ORGANIZATION', ownerId: orgId });
    await inOrg(`mutation { addMember(userId: "${clerk.id}", role: MEMBER) { id } }`);
    const input = `{ name: "Counter", maletIds: ["${malets[0]}"], permissions: [VIEW_ORDERS, CREATE_ORDERS, MANAGE_ORDERS] }`;
    const { team } = await inOrg(`mutation { team: createTeam(input: ${input}) { id } }`);
    await inOrg(`mutation { addTeamMember(teamId: "${team.id}", userId: "${clerk.id}") { id } }`);
    return { owner, clerk, malets, orgId, inOrg };
  }

  /** Runs `work`, and gives its result with the number of requests and of checks that AuthZEN got meanwhile. */
  async counting(work) {
    const counts = async () => {
      const headers = { authorization: `Bearer ${this.orgs.serviceToken}` };
      const lines = (await (await fetch(`${this.orgs.origin}/metrics`, { headers })).text()).split('\n');
      const sum = (start) => lines.filter((line) => line.startsWith(start)).reduce((all, line) => all + Number(line.split(' ').at(-1)), 0);
      return [sum('orgs_http_requests_total{route="/access/'), sum('orgs_verdicts_total{check="authzen"')];
    };
    const [before, result, after] = [await counts(), await work(), await counts()];
    return { result, requests: after[0] - before[0], checks: after[1] - before[1] };
  }
}
