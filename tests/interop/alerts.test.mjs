// The shipped alert rules, evaluated by promtool on what a real instance reports before and after each fault.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { once } from 'node:events';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { parse, stringify } from 'yaml';
import { newUser } from './support/client.mjs';
import { tempFolder } from './support/folder.mjs';
import { freePort, listen } from './support/http.mjs';
import { mailSettings } from './support/mail.mjs';
import { ADD_MEMBER, INVITE, SUBSCRIBE_TO_INVITATIONS } from './support/operations.mjs';
import { startMongo, startOrgs } from './support/orgs.mjs';
import { inRepo } from './support/process.mjs';
import { scopeOf } from './support/scope.mjs';
import { until } from './support/wait.mjs';

const RULES = inRepo('examples/prometheus/alerts.yml');
const rules = parse(readFileSync(RULES, 'utf8')).groups[0].rules;
const MINUTES = 45;

const fileScope = scopeOf({ after });
let mongo;
before(async () => (mongo = await startMongo(fileScope)));

function promtool(...words) {
  const { status, stdout, stderr, error } = spawnSync('promtool', words, { encoding: 'utf8' });
  assert.equal(status, 0, `${error ?? ''}${stdout}${stderr}`);
}

/** The value of each series. */
async function scrape(orgs) {
  const text = await (await fetch(`${orgs.origin}/metrics`, { headers: { authorization: `Bearer ${orgs.serviceToken}` } })).text();
  return new Map([...text.matchAll(/^(orgs_\S+) (\S+)$/gm)].map(([, series, value]) => [series, Number(value)]));
}

/** Supposes that what happened between two scrapes goes on happening each minute. Then these alerts must fire, and no others. */
async function assertFiring(scope, [earlier, later], alerts) {
  const values = (series, value) =>
    /_(total|bucket|sum|count)\b/.test(series) ? `0+${value - (earlier.get(series) ?? 0)}x${MINUTES}` : `${value}x${MINUTES}`;
  // How long calls take depends on the machine.
  const firing = 'count by (alertname) (ALERTS{alertstate="firing", alertname!="OrgsDatabaseSlow"}) > bool 0';
  const tests = [
    {
      input_series: [...later].map(([series, value]) => ({ series, values: values(series, value) })),
      interval: '1m',
      promql_expr_test: [{ expr: firing, eval_time: `${MINUTES}m`, exp_samples: alerts.map((name) => ({ labels: `{alertname="${name}"}`, value: 1 })) }],
    },
  ];
  const file = join(await tempFolder(scope), 'test.yml');
  await writeFile(file, stringify({ rule_files: [RULES], tests }));
  promtool('test', 'rules', file);
}

async function start(t, settings = {}) {
  const scope = scopeOf(t);
  const orgs = await startOrgs(scope, { ORGS_MONGODB_URI: mongo, ORGS_WEBHOOK_ALLOW_NETWORKS: '127.0.0.1/32', ...settings });
  const [owner, earlier] = [newUser(orgs.url), await scrape(orgs)];
  const { id: orgId } = await owner.createOrganization();
  const check = () => orgs.internal('POST', 'authorize', { userId: owner.id, orgId });
  const counted = (series) => until(series, async () => (await scrape(orgs)).get(series) > 0, 60_000);
  return { orgs, owner, orgId, check, counted, fires: async (...alerts) => assertFiring(scope, [earlier, await scrape(orgs)], alerts) };
}

test('promtool accepts the rules, they name only metrics that exist, and none fires for a healthy instance', async (t) => {
  const { orgs, owner, orgId, check, counted, fires } = await start(t);
  await owner.ask(SUBSCRIBE_TO_INVITATIONS, { orgId, url: await listen(scopeOf(t), (_, response) => response.end()) });
  await owner.ask(INVITE, { orgId, email: 'kim@example.com' });
  await Promise.all([check(), owner.refusal('{ teams(orgId: "none") { id } }'), counted('orgs_webhook_attempts_total{outcome="success"}')]);

  promtool('check', 'rules', '--lint-fatal', RULES);
  const reported = new Set([...(await scrape(orgs)).keys()].map((series) => series.split('{')[0]));
  assert.deepEqual(rules.flatMap(({ expr }) => expr.match(/orgs_\w+/g) ?? []).filter((name) => !reported.has(name)), []);
  await fires();
});

test('a stalled MongoDB fires its alerts', async (t) => {
  const [sockets, { port: mongoPort }] = [[], new URL(mongo)];
  let isStalled = false;
  const relay = createServer((client) => {
    const server = connect(Number(mongoPort), '127.0.0.1');
    for (const [from, to] of [[client, server], [server, client]]) {
      sockets.push(from.on('data', (bytes) => isStalled || to.write(bytes)).on('error', () => {}));
    }
  }).listen(0, '127.0.0.1');
  await once(relay, 'listening');
  const { check, fires } = await start(t, { ORGS_MONGODB_URI: `mongodb://127.0.0.1:${relay.address().port}/?directConnection=true` });
  t.after(() => sockets.forEach((socket) => socket.destroy()) ?? relay.close());

  isStalled = true;
  await Promise.all([check(), check(), check(), check()]);

  await fires('OrgsChecksFailing', 'OrgsDatabaseUnreadable', 'OrgsRequestsUnavailable');
});

test('a broken webhook fires its alerts', async (t) => {
  const { owner, orgId, counted, fires } = await start(t);
  await owner.ask(SUBSCRIBE_TO_INVITATIONS, { orgId, url: await listen(scopeOf(t), (_, response) => response.writeHead(410).end()) });
  await owner.ask(INVITE, { orgId, email: 'kim@example.com' });
  await counted('orgs_webhook_attempts_total{outcome="failed"}');

  await fires('OrgsWebhookAttemptsFailing', 'OrgsWebhookDeliveriesLost', 'OrgsWebhookSwitchedOff');
});

test('a stopped payments service fires its alerts', async (t) => {
  const { owner, orgId, fires } = await start(t, { ORGS_PAYMENTS_ADDR: `127.0.0.1:${await freePort()}` });
  for (const userId of ['kim', 'lee']) await owner.refusal(ADD_MEMBER, { orgId, userId });

  await fires('OrgsLinkFailing', 'OrgsRequestsUnavailable');
});

test('a stopped mail server fires its alert', async (t) => {
  const { owner, orgId, counted, fires } = await start(t, mailSettings(await freePort()));
  await owner.ask(INVITE, { orgId, email: 'kim@example.com' });
  await counted('orgs_mail_attempts_total{outcome="retrying"}');

  await fires('OrgsMailWaiting');
});
