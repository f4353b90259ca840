// Records a release: a small database that its binary wrote, what it answered about that data, its schema and its
// settings. Usage: ORGS_BIN=<that release's binary> node tests/releases/record.mjs tests/releases/<name>
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { BSON, MongoClient } from 'mongodb';
import { client } from '../interop/support/client.mjs';
import { listen } from '../interop/support/http.mjs';
import { ORGS_BIN, startMongo, startOrgs } from '../interop/support/orgs.mjs';
import { until } from '../interop/support/wait.mjs';
import { questions } from './questions.mjs';

/** It protects nothing but the recorded data. */
const KEY = 'AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=';
const COMMANDS = ['serve', 'dev', 'reseal', 'check', 'shard', 'audit verify', 'schema'];
/** These hold a document only while work is under way, or through mongos. */
const MAY_BE_EMPTY = ['directory_pending', 'reservations', 'webhook_large_events'];

const endings = [];
const scope = { defer: (end) => endings.push(end) };

/** Answers every question with the TXT record that `proof` gives. */
async function startDns(proof) {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  socket.on('message', (query, { port, address }) => {
    const [question, text] = [query.subarray(12, query.indexOf(0, 12) + 5), Buffer.from(proof())];
    const head = [query[0], query[1], 0x85, 0x80, 0, 1, 0, 1, 0, 0, 0, 0];
    const record = [0xc0, 12, 0, 16, 0, 1, 0, 0, 0, 60, 0, text.length + 1, text.length];
    socket.send(Buffer.from([...head, ...question, ...record, ...text]), port, address);
  });
  await once(socket, 'listening');
  scope.defer(() => socket.close());
  return `127.0.0.1:${socket.address().port}`;
}

/** Runs one mutation field as a user, and gives its value. */
const actor = (orgs, user, org, identity) => async (field) => {
  const headers = { 'x-user-id': user, ...(org && { 'x-org-id': org }), ...identity };
  return (await client(orgs.url, headers).ask(`mutation { it: ${field} }`)).it;
};

async function internal(orgs, ...request) {
  assert.ok((await orgs.internal(...request)).ok, request.join(' '));
}

async function addPeople(orgs, org) {
  const [ada, bob] = [actor(orgs, 'ada', org), actor(orgs, 'bob', org)];
  const people = { bob: 'ADMIN', cy: 'MEMBER', di: 'VIEWER', eve: 'MEMBER', 'auth0|65f04c': 'MEMBER', ' padded ': 'MEMBER' };
  for (const [user, role] of Object.entries(people)) {
    await ada(`inviteMember(input: {targetUserId: "${user}", role: ${role}}) { id }`);
  }
  const role = async (name, permission) =>
    (await ada(`createCustomRole(input: {name: "${name}", permissions: [${permission}]}) { id }`)).id;
  const team = async (name) =>
    (await ada(`createTeam(input: {name: "${name}", maletIds: ["bistro"], permissions: [MANAGE_ORDERS]}) { id }`)).id;
  const [given, taken] = [await role('Rédacteur', 'EDIT_BLOGS'), await role('Buyer', 'EDIT_PRODUCTS')];
  const [floor, cellar] = [await team('Floor'), await team('Cellar')];

  // Of bob's grants, ada gives one role and one seat. He takes the rest himself.
  await ada(`setMemberCustomRoles(userId: "bob", roleIds: ["${given}"]) { id }`);
  await ada(`addTeamMember(teamId: "${floor}", userId: "bob") { id }`);
  await bob(`setMemberCustomRoles(userId: "bob", roleIds: ["${given}", "${taken}"]) { id }`);
  await bob(`updateTeamMemberRole(teamId: "${floor}", userId: "bob", role: LEAD) { id }`);
  await bob(`addTeamMember(teamId: "${cellar}", userId: "bob") { id }`);
  await bob('updateMemberVerticalRole(input: {userId: "bob", verticalRole: SERVER}) { id }');

  await ada('updateMemberVerticalRole(input: {userId: "cy", verticalRole: KITCHEN}) { id }');
  await ada(`addTeamMember(teamId: "${floor}", userId: "cy") { id }`);
  await ada('setMembershipExpiry(userId: "di", expiresAt: "2999-01-01T00:00:00Z") { id }');
  await actor(orgs, 'cy')(`switchOrganization(orgId: "${org}", maletId: "bistro") { lastMaletId }`);
}

async function addInvitations(orgs, org) {
  const ada = actor(orgs, 'ada', org);
  const invite = (name) => ada(`sendInvitation(email: "${name}@example.com") { id token }`);
  const [open, accepted, revoked, declined] = [await invite('zoë'), await invite('fay'), await invite('gus'), await invite('hal')];
  const link = await ada('createInviteLink(input: {role: VIEWER, maxUses: 5}) { token }');
  await actor(orgs, 'fay')(`acceptInvitation(token: "${accepted.token}") { id }`);
  await ada(`revokeInvitation(invitationId: "${revoked.id}") { id }`);
  await actor(orgs, 'hal')(`declineInvitation(token: "${declined.token}")`);
  await ada('removeMember(userId: "eve") { id }');
  return { invitationToken: open.token, linkToken: link.token, accepted: accepted.id, revoked: revoked.id };
}

async function addWebhook(orgs, org, db) {
  const ada = actor(orgs, 'ada', org);
  const statuses = [200, 500, 200];
  const url = await listen(scope, (_, response) => response.writeHead(statuses.shift()).end('noted'));
  const made = await ada(
    `createWebhookSubscription(input: {name: "Till", url: "${url}/", events: [ORDER_CREATED, MEMBER_JOINED]}) { secret subscription { id } }`,
  );
  const webhook = made.subscription.id;
  const rotated = await ada(`rotateWebhookSecret(webhookId: "${webhook}") { secret }`);
  for (const [id, status] of [['order-1', 'SUCCESS'], ['order-2', 'RETRYING']]) {
    await internal(orgs, 'POST', 'events', { id, type: 'ORDER_CREATED', organizationId: org, data: { total: 12.5 } });
    await until(status, () => db.collection('webhook_deliveries').findOne({ status }));
  }
  await ada(`testWebhookSubscription(webhookId: "${webhook}") { success }`);
  return { webhook, secrets: [made.secret, rotated.secret], url };
}

/** Members with names: one whom the directory manages, one who is suspended, and one who is then erased. */
async function addStaff(orgs, org) {
  const ada = actor(orgs, 'ada', org);
  for (const [user, name] of [['kim', 'Kim Søndergaard'], ['lou', 'Lou Okafor'], ['max', 'Max Rossi']]) {
    const email = `${user}@cafe.example`;
    const { token } = await ada(`sendInvitation(email: "${email}") { token }`);
    const identity = { 'x-user-name': encodeURIComponent(name), 'x-user-email': email };
    await actor(orgs, user, org, identity)(`acceptInvitation(token: "${token}") { id }`);
  }
  await ada('suspendMember(userId: "lou") { id }');
  await ada('setDomainJoinRole(host: "cafe.example", role: VIEWER) { host }');

  const { token: directoryToken } = await ada('connectDirectory { token }');
  const create = async (list, resource) => {
    const headers = { authorization: `Bearer ${directoryToken}` };
    const response = await fetch(`${orgs.origin}/scim/v2/${list}`, { method: 'POST', headers, body: JSON.stringify(resource) });
    assert.equal(response.status, 201);
    return (await response.json()).id;
  };
  const kim = await create('Users', { userName: 'kim@cafe.example' });
  await create('Users', { userName: 'new@cafe.example' });
  const group = await create('Groups', { displayName: 'Managers', members: [{ value: kim }] });
  await ada(`mapDirectoryGroup(groupId: "${group}", role: ADMIN) { id }`);

  await internal(orgs, 'DELETE', 'users/max');
  await until('the erasure', async () => (await (await orgs.internal('GET', 'users/max')).json()).erasure === 'DONE');
  return { directoryToken };
}

/** Another organization, whose invitations wait to be mailed and have too many deliveries for one commit. */
async function addBacklog(orgs, url) {
  const { id } = await actor(orgs, 'ned')('createOrganization(input: {name: "Market Hall"}) { id }');
  const [ned, webhooks] = [actor(orgs, 'ned', id), []];
  while (webhooks.length < 21) {
    const input = `{name: "Stall ${webhooks.length}", url: "${url}/", events: [MEMBER_INVITED], rateLimit: 5, headers: [{name: "x-stall", value: "k3y"}]}`;
    webhooks.push((await ned(`createWebhookSubscription(input: ${input}) { subscription { id } }`)).subscription.id);
  }
  await ned(`sendInvitations(emails: ${JSON.stringify([...'abcdefghij'].map((name) => `${name}@market.example`))}) { email }`);
  // Nothing may ever be sent to this recording's port.
  await ned(`updateWebhookSubscription(input: {webhookId: "${webhooks.pop()}", isActive: false}) { id }`);
  for (const webhook of webhooks) await ned(`deleteWebhookSubscription(webhookId: "${webhook}") { id }`);
  return { backlog: id };
}

async function record(folder) {
  const uri = await startMongo(scope);
  const mongo = await MongoClient.connect(uri);
  scope.defer(() => mongo.close());
  const db = mongo.db('release');
  const claim = {};
  const settings = {
    ORGS_MONGODB_URI: uri,
    ORGS_DATABASE: db.databaseName,
    ORGS_ENCRYPTION_KEY: KEY,
    ORGS_WEBHOOK_ALLOW_NETWORKS: '127.0.0.0/8',
    ORGS_WEBHOOK_RETRY_SCHEDULE: '1h',
    ORGS_DNS_SERVER: await startDns(() => claim.txtValue),
  };

  const first = await startOrgs(scope, settings);
  const { id: org } = await actor(first, 'ada')(`createOrganization(input: {name: "Café Zürich", category: "restaurant",
    metadata: {seats: 40, tags: ["北京"]}}) { id }`);
  const ada = actor(first, 'ada', org);
  await ada('updateOrganization(input: {tagline: "By the lake", settings: {billing: {email: "pay@example.com"}, notifications: {phone: "+14155550123"}}}) { id }');
  await internal(first, 'PUT', 'malets/bistro', { ownerType: 'ORGANIZATION', ownerId: org });
  await internal(first, 'PUT', 'malets/stall', { ownerType: 'USER', ownerId: 'bob' });
  await addPeople(first, org);
  await actor(first, 'bob')(`transferMaletToOrganization(maletId: "stall", targetOrgId: "${org}") { id }`);
  Object.assign(claim, await ada('addOrganizationDomain(host: "cafe.example") { txtValue }'));
  await ada('verifyOrganizationDomain(host: "cafe.example") { host }');
  await ada('addOrganizationDomain(host: "claimed.example") { host }');
  const invitations = await addInvitations(first, org);
  const staff = await addStaff(first, org);
  const { url, ...webhook } = await addWebhook(first, org, db);
  // Killed while it holds the lane's lease. With no dispatcher after it, what follows stays in the outbox.
  await first.kill();

  const mail = { ORGS_SMTP_URL: url.replace('http', 'smtp'), ORGS_MAIL_FROM: 'shop@example.com', ORGS_PUBLIC_URL: url, ORGS_CONSOLE: 'true' };
  const mailing = await startOrgs(scope, { ...settings, ORGS_NO_DISPATCHER: 'true', ...mail });
  const backlog = await addBacklog(mailing, url);
  await mailing.kill();

  const second = await startOrgs(scope, { ...settings, ORGS_NO_DISPATCHER: 'true', ORGS_ALERTS_ADDR: new URL(url).host });
  await actor(second, 'ada', org)('inviteMember(input: {targetUserId: "ivy"}) { id }');
  const { id: deleted } = await actor(second, 'cy')('createOrganization(input: {name: "Pop-up", visibility: PRIVATE}) { id }');
  await actor(second, 'cy')(`deleteOrganization(id: "${deleted}") { id }`);

  const facts = { recordedAt: Date.now(), key: KEY, org, deleted, ...invitations, ...staff, ...webhook, ...backlog };
  const answers = [];
  for (const { headers, query } of questions(facts)) {
    answers.push({ headers, query, data: await client(second.url, headers).ask(query) });
  }
  await second.kill();

  const print = (...words) => execFileSync(ORGS_BIN, words, { encoding: 'utf8', env: {}, argv0: 'orgs' });
  const save = (name, text) => writeFile(join(folder, name), text);
  const lines = (items, stringify) => items.map((item) => `${stringify(item)}\n`).join('');
  await mkdir(join(folder, 'data'), { recursive: true });
  await save('schema.graphql', print('schema'));
  await save('settings.txt', COMMANDS.map((command) => `$ orgs ${command}\n${print(...command.split(' '), '--help')}`).join('\n'));
  await save('facts.json', `${JSON.stringify(facts, null, 2)}\n`);
  await save('answers.jsonl', lines(answers, JSON.stringify));
  const indexes = [];
  for (const collection of (await db.collections()).sort((a, b) => a.collectionName.localeCompare(b.collectionName))) {
    const documents = await collection.find({}, { promoteValues: false }).toArray();
    const name = collection.collectionName;
    assert.ok(documents.length > 0 || MAY_BE_EMPTY.includes(name), `the recording has no document in ${name}`);
    if (documents.length > 0) await save(`data/${name}.jsonl`, lines(documents, canonical));
    indexes.push({ createIndexes: name, indexes: await collection.indexes() });
  }
  await save('indexes.jsonl', lines(indexes, canonical));
}

/** Partial indexes name BSON's earliest date, which a JavaScript Date cannot hold. */
const canonical = (document) =>
  BSON.EJSON.stringify(document, { relaxed: false }).replaceAll('{"$numberLong":"NaN"}', `{"$numberLong":"${-(2n ** 63n)}"}`);

try {
  assert.ok(process.argv[2], 'Name the folder to write.');
  await record(process.argv[2]);
} finally {
  for (const end of endings.toReversed()) await end();
}
