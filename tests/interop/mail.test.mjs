// Mail, through `smtp-server` and `mailparser`. tests/service/mail has the rules that need a clock.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';
import { newUser } from './support/client.mjs';
import { tempFolder } from './support/folder.mjs';
import { freePort, listen } from './support/http.mjs';
import { mailSettings, startMailServer } from './support/mail.mjs';
import { INVITE, SUBSCRIBE_TO_INVITATIONS } from './support/operations.mjs';
import { startMongo, startOrgs } from './support/orgs.mjs';
import { scopeOf } from './support/scope.mjs';
import { until } from './support/wait.mjs';

const fileScope = scopeOf();
let database;
before(async () => (database = { ORGS_MONGODB_URI: await startMongo(fileScope) }));

async function certificate(scope) {
  const folder = await tempFolder(scope);
  const [key, file] = [join(folder, 'key.pem'), join(folder, 'cert.pem')];
  const subject = ['-subj', '/CN=mail', '-addext', 'subjectAltName=IP:127.0.0.1', '-addext', 'basicConstraints=CA:FALSE'];
  execFileSync('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', key, '-out', file, ...subject], { stdio: 'pipe' });
  return { key: readFileSync(key), cert: readFileSync(file), file };
}

async function invite(orgs, email) {
  const owner = newUser(orgs.url);
  return (await owner.ask(INVITE, { orgId: (await owner.createOrganization()).id, email })).invitation;
}

test('an invitation arrives over STARTTLS, with names as text in both parts and in the headers', async (t) => {
  const scope = scopeOf(t);
  const server = await startMailServer(scope, { ...(await certificate(scope)), allowInsecureAuth: false });
  const orgs = await startOrgs(scope, { ...database, ...server.settings });
  const owner = newUser(orgs.url, { 'x-user-name': encodeURIComponent('Zoë\r\nBcc: eve@example.com\r\n.\r\n<img src=x>') });
  const org = await owner.createOrganization('<b>Fish & Chips</b> =?utf-8?q?=0D=0AX?= 王');

  const { invitation } = await owner.ask(INVITE, { orgId: org.id, email: 'josé@example.com' });

  const mail = await server.mailTo('josé@example.com');
  const link = `https://shop.example.com/console/invites/accept/${invitation.token}`;
  assert.deepEqual([mail.secure, mail.recipients.length, mail.bcc], [true, 1, undefined]);
  assert.deepEqual([mail.subject, mail.from.value], [`Join ${org.name}`, [{ name: 'Corner Shop', address: 'no-reply@example.com' }]]);
  assert.ok(mail.text.startsWith(`Zoë Bcc: eve@example.com . <img src=x> has invited you to join ${org.name} as`), mail.text);
  assert.ok(mail.text.includes(`\n${link}\n`) && mail.html.includes(`href="${link}"`));
  assert.doesNotMatch(mail.html, /<b>|<img/);
  assert.ok(![invitation.token, 'josé', 'p/a:s#s'].some((secret) => orgs.log().includes(secret)));
});

test('smtps sends only to a server whose certificate is trusted', async (t) => {
  const scope = scopeOf(t);
  const { file, ...tls } = await certificate(scope);
  const server = await startMailServer(scope, { secure: true, ...tls });
  const wary = await startOrgs(scope, { ...database, ...server.settings });
  const trusting = await startOrgs(scope, { ...database, ...server.settings, SSL_CERT_FILE: file });

  await Promise.all([invite(wary, 'wary@example.com'), invite(trusting, 'trusting@example.com')]);

  await server.mailTo('trusting@example.com');
  await until('a complaint', () => /mail waits for the mail server.*certificate/.test(wary.log()));
  assert.equal(server.received.length, 1);
});

test('mail outlasts a server that is down, one that stalls, and a kill, and holds up no webhook', async (t) => {
  const [scope, port, hooks] = [scopeOf(t), await freePort(), []];
  const settings = {
    ...database,
    ...mailSettings(port),
    ORGS_DATABASE: `interop_${randomBytes(8).toString('hex')}`,
    ORGS_ENCRYPTION_KEY: randomBytes(32).toString('base64'),
    ORGS_WEBHOOK_ALLOW_NETWORKS: '127.0.0.1/32',
  };
  const first = await startOrgs(scope, settings);
  const owner = newUser(first.url);
  const { id: orgId } = await owner.createOrganization();
  await owner.ask(SUBSCRIBE_TO_INVITATIONS, { orgId, url: await listen(scope, (_, response) => hooks.push(response.end())) });

  await owner.ask(INVITE, { orgId, email: 'early@example.com' });
  await until('a failed try', () => first.log().includes('mail waits for the mail server'));
  const server = await startMailServer(scope, { port });
  server.isStalled = true;
  await until('the retry', () => server.stalled.length === 1);
  await owner.ask(INVITE, { orgId, email: 'late@example.com' });
  await until('both webhooks', () => hooks.length === 2);
  await first.kill();
  server.isStalled = false;
  await startOrgs(scope, settings);

  const [early] = [await server.mailTo('early@example.com'), await server.mailTo('late@example.com')];
  assert.deepEqual([early.messageId, server.received.length], [server.stalled[0].messageId, 2]);
});
