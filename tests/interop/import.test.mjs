// `orgs import`, on data that Mongoose and Better Auth wrote, and that `mongoexport` and `psql` exported by the manual's commands.

import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { mkdir, readFile, readdir, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { before, test } from 'node:test';
import { mongodbAdapter } from 'better-auth/adapters/mongodb';
import { MongoClient } from 'mongodb';
import pg from 'pg';
import { ROLES, TABLES, writeWithBetterAuth } from './import/better-auth.mjs';
import { writeWithMongoose } from './import/mongoose.mjs';
import { client } from './support/client.mjs';
import { fromCondaForge } from './support/conda.mjs';
import { tempFolder } from './support/folder.mjs';
import { ORGS_BIN, startMongo, startOrgs } from './support/orgs.mjs';
import { startPostgres } from './support/postgres.mjs';
import { inRepo, start } from './support/process.mjs';
import { scopeOf } from './support/scope.mjs';

const manual = await readFile(inRepo('docs/moving-in.md'), 'utf8');
const blocks = (language) => [...manual.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs'))].map(([, text]) => text);
const [fromMongo, fromPostgres] = blocks('bash');

const shared = scopeOf();
let mongoUri, tools;
before(async () => ([mongoUri, tools] = [await startMongo(shared), await fromCondaForge('mongo-tools', '100.13.0')]));

const newName = () => `interop_${randomBytes(8).toString('hex')}`;
const newUri = () => mongoUri.replace(/\/(\?|$)/, `/${newName()}$1`);
const newSettings = () => ({ ORGS_MONGODB_URI: mongoUri, ORGS_DATABASE: newName(), ORGS_ENCRYPTION_KEY: randomBytes(32).toString('base64') });

/** Runs commands that must all succeed, and gives what they printed. */
async function shell(scope, cwd, script, env, programs = tools) {
  const program = start(scope, 'bash', ['-ec', script], { ...env, PATH: [programs, process.env.PATH].join(':') }, { cwd });
  assert.equal(await program.exitCode, 0, program.stdout + program.stderr);
  return program.stdout;
}

/** Gives the folder that has `export/` in it. */
async function exported(scope, script, uri, programs) {
  const folder = await tempFolder(scope);
  await mkdir(join(folder, 'export'));
  await shell(scope, folder, script, { OLD_URI: uri }, programs);
  return folder;
}

/** Imports and checks, and gives a way to call the service as anyone. */
async function movedIn(scope, folder, flags) {
  const settings = newSettings();
  const printed = await shell(scope, folder, `"${ORGS_BIN}" import export ${flags.join(' ')}; "${ORGS_BIN}" check`, settings);
  assert.match(printed, /1 imported, 0 already there, 0 rejected.*All are in order/s);
  const orgs = await startOrgs(scope, settings);
  return { orgs, check: () => shell(scope, folder, `"${ORGS_BIN}" check`, settings) };
}

const caller = (orgs, orgId, userId, email) => client(orgs.url, { 'x-org-id': orgId, 'x-user-id': userId, ...(email && { 'x-user-email': email }) });

test("the manual's steps work with the sample export", async (t) => {
  const [scope, settings] = [scopeOf(t), newSettings()];
  const folder = await tempFolder(scope);
  await symlink(inRepo('examples'), join(folder, 'examples'));
  const script = blocks('sh').join('\n').replaceAll('--database rehearsal', `--database ${newName()}`);
  const printed = await shell(scope, folder, `orgs() { "${ORGS_BIN}" "$@"; }\n${script}`, settings);
  const shown = `${printed}${await readFile(join(folder, 'report.txt'), 'utf8')}`;
  const promised = manual.split('\n').map((line) => line.trim()).filter((line) => /^(Organizations:|Rows and values:|memberships\.json:)/.test(line));
  assert.deepEqual([promised.length, promised.filter((line) => !shown.includes(line))], [3, []], shown);
  const orgs = await startOrgs(scope, settings);
  const accepted = await client(orgs.url, { 'x-user-id': 'dee' }).ask('mutation { acceptInvitation(token: "3f9c1e7a5b2d48c0a6e4f8b1d7c3925e") { organization { name } } }');
  assert.equal(accepted.acceptInvitation.organization.name, 'Café Lumière');
});

for (const flags of ['', '--jsonFormat canonical', '--jsonArray --pretty']) {
  test(`what Mongoose wrote moves in through mongoexport ${flags}`, async (t) => {
    const [scope, uri] = [scopeOf(t), newUri()];
    const { org, cook, token, malet } = await writeWithMongoose(uri);
    const folder = await exported(scope, fromMongo.replace('mongoexport', `mongoexport ${flags}`), uri);
    const { orgs, check } = await movedIn(scope, folder, ['--from', 'nestjs']);

    const ada = caller(orgs, org.id, 'ada');
    const fields = 'id orgID name description metadata createdAt settings { billing { taxId } } members { id role verticalRole joinedAt }';
    const { members, ...own } = (await ada.ask(`{ organization { ${fields} } }`)).organization;
    const { id, orgID, name, description, metadata, createdAt } = org;
    assert.deepEqual(own, { id, orgID, name, description, metadata, createdAt: createdAt.toISOString(), settings: { billing: { taxId: '0042' } } });
    assert.deepEqual(members[1], { id: cook.id, role: 'MEMBER', verticalRole: 'KITCHEN', joinedAt: cook.joinedAt.toISOString() });
    const question = { userId: 'bob', orgId: id, permission: 'ACCESS_KDS', maletId: malet.id };
    assert.equal((await (await orgs.internal('POST', 'authorize', question)).json()).allowed, true);

    await caller(orgs, id, 'dee', 'dee@example.com').ask(`mutation { acceptInvitation(token: "${token}") { id } }`);
    await ada.ask('mutation { removeMember(userId: "bob") { id } transferOwnership(userId: "dee") { id } }');
    const after = await ada.ask('{ verifyAuditLog { intact } organizationAuditEvents { eventType } webhookSubscriptions { isActive events } }');
    assert.deepEqual(after.organizationAuditEvents.slice(-3).map(({ eventType }) => eventType), ['ORG_IMPORTED', 'MEMBER_JOINED', 'ORG_CREATED']);
    assert.deepEqual([after.verifyAuditLog.intact, after.webhookSubscriptions[0].isActive, after.webhookSubscriptions[0].events.length], [true, false, 2]);
    await check();
  });
}

async function assertBetterAuthMovesIn(scope, folder, { org, profile, ada, bob, cy, waiting, withdrawn }) {
  const { orgs, check } = await movedIn(scope, folder, ['--from', 'better-auth', ...ROLES]);
  const owner = caller(orgs, org.id, ada.id);
  const fields = 'id slug logoUrl metadata visibility createdAt members { userId name email role suspendedAt }';
  const { organization: { members, ...own }, teams } = await owner.ask(`{ organization { ${fields} } teams { name members { userId } } }`);
  const { slug, logo: logoUrl, metadata } = profile;
  assert.deepEqual(own, { id: org.id, slug, logoUrl, metadata, visibility: 'PRIVATE', createdAt: org.createdAt.toISOString() });
  assert.deepEqual(Object.fromEntries(members.map((one) => [one.userId, [one.name, one.email, one.role, one.suspendedAt !== null]])), {
    [ada.id]: ['Ada "Ace" Müller', 'ada@example.com', 'OWNER', false],
    [bob.id]: ['Okafor, Bob', null, 'ADMIN', false],
    [cy.id]: ['Cy', 'cy@example.com', 'MEMBER', true],
  });
  const places = Object.fromEntries(teams.map((team) => [team.name, team.members.map(({ userId }) => userId)]));
  assert.deepEqual(places, { 'Blue Door': [ada.id], Floor: [bob.id] });

  const accept = ({ id }) => `mutation { acceptInvitation(token: "${id}") { role } }`;
  assert.equal((await caller(orgs, org.id, 'guesser').refusal(accept(waiting))).reason, 'EMAIL_MISMATCH');
  await caller(orgs, org.id, 'fay', 'fay@example.com').refusal(accept(withdrawn));
  await caller(orgs, org.id, 'dee', 'dee@example.com').ask(accept(waiting));
  await owner.ask(`mutation { updateMemberRole(input: { userId: "${bob.id}", role: VIEWER }) { id } }`);
  await check();
}

test('what Better Auth wrote to MongoDB moves in through mongoexport', async (t) => {
  const [scope, uri] = [scopeOf(t), newUri()];
  const mongo = await MongoClient.connect(uri);
  scope.defer(() => mongo.close());
  const written = await writeWithBetterAuth(mongodbAdapter(mongo.db()), { needsTables: false });
  const script = fromMongo.replace(/name in .*;/, `name in ${TABLES.join(' ')};`);
  await assertBetterAuthMovesIn(scope, await exported(scope, script, uri), written);
});

test('what Better Auth wrote to Postgres moves in as CSV from psql, also after Windows has saved it again', async (t) => {
  const scope = scopeOf(t);
  const { uri, programs } = await startPostgres(scope);
  const pool = new pg.Pool({ connectionString: uri });
  scope.defer(() => pool.end());
  const written = await writeWithBetterAuth(pool, { needsTables: true });
  assert.match(written.org.id, /^[A-Za-z0-9]{32}$/);
  const folder = await exported(scope, fromPostgres, uri, programs);
  await assertBetterAuthMovesIn(scope, folder, written);

  for (const name of await readdir(join(folder, 'export'))) {
    const path = join(folder, 'export', name);
    await writeFile(path, `\ufeff${(await readFile(path, 'utf8')).replaceAll('\n', '\r\n')}`, 'utf16le');
  }
  await assertBetterAuthMovesIn(scope, folder, written);
});
