import assert from 'node:assert/strict';
import { randomBytes, randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readFile, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { tempFolder } from './folder.mjs';
import { inRepo, start } from './process.mjs';

export const ORGS_BIN = process.env.ORGS_BIN || inRepo('target/debug/orgs');
assert.ok(existsSync(ORGS_BIN), `${ORGS_BIN} does not exist. Run \`cargo build\`, or name the binary in ORGS_BIN.`);

/** The URI of ORGS_TEST_MONGODB_URI, or of a private replica set, which only `orgs dev` knows how to start. */
export async function startMongo(scope) {
  if (process.env.ORGS_TEST_MONGODB_URI) return process.env.ORGS_TEST_MONGODB_URI;
  const folder = await tempFolder(scope);
  const dev = start(scope, ORGS_BIN, ['dev', '--data-dir', folder, '--listen', '127.0.0.1:0', '--no-dispatcher']);
  await dev.announces(/(orgs is running)/);
  const [node] = await readdir(join(folder, 'mongodb'));
  const port = await readFile(join(folder, 'mongodb', node, 'port'), 'utf8');
  return `mongodb://127.0.0.1:${port}/?replicaSet=orgs`;
}

/** Runs `orgs serve`, as production does, on a database of its own. */
export async function startOrgs(scope, settings = {}) {
  const serviceToken = randomUUID();
  const program = start(scope, ORGS_BIN, ['serve'], {
    ORGS_LISTEN: '127.0.0.1:0',
    ORGS_MONGODB_URI: settings.ORGS_MONGODB_URI ?? (await startMongo(scope)),
    ORGS_DATABASE: `interop_${randomBytes(8).toString('hex')}`,
    ORGS_ENCRYPTION_KEY: randomBytes(32).toString('base64'),
    ORGS_SERVICE_TOKEN: serviceToken,
    ...settings,
  });
  const origin = `http://${await program.announces(/"address":"(127\.0\.0\.1:\d+)"/)}`;

  /** A string body is sent as it is. */
  const internal = (method, path, body) =>
    fetch(`${origin}/internal/${path}`, {
      method,
      headers: { authorization: `Bearer ${serviceToken}`, 'content-type': 'application/json' },
      body: typeof body === 'string' ? body : JSON.stringify(body),
    });

  async function registerMalet(user, id = `malet-${randomUUID()}`) {
    const response = await internal('PUT', `malets/${encodeURIComponent(id)}`, { ownerType: 'USER', ownerId: user.id });
    assert.equal(response.status, 204);
    return id;
  }

  const log = () => program.stdout + program.stderr;
  return { origin, url: `${origin}/graphql`, serviceToken, internal, registerMalet, log, kill: program.kill };
}
