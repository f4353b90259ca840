import assert from 'node:assert/strict';
import { chownSync, readdirSync } from 'node:fs';
import { tempFolder } from './folder.mjs';
import { freePort } from './http.mjs';
import { start } from './process.mjs';

const NOBODY = 65534;

/** A private Postgres of Debian's. Gives its URI, and the folder that has `psql`. */
export async function startPostgres(scope) {
  const programs = `/usr/lib/postgresql/${Math.max(...readdirSync('/usr/lib/postgresql').map(Number))}/bin`;
  const [folder, port] = [await tempFolder(scope), await freePort()];
  // Postgres refuses to run as root.
  const options = { cwd: folder, ...(process.getuid() === 0 && { uid: NOBODY, gid: NOBODY }) };
  if (options.uid) chownSync(folder, NOBODY, NOBODY);
  const setUp = start(scope, `${programs}/initdb`, ['-D', 'data', '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync'], {}, options);
  assert.equal(await setUp.exitCode, 0, setUp.stderr);
  const settings = ['listen_addresses=127.0.0.1', `port=${port}`, 'unix_socket_directories=', 'fsync=off', 'timezone=Asia/Kolkata'];
  const server = start(scope, `${programs}/postgres`, ['-D', 'data', ...settings.flatMap((setting) => ['-c', setting])], {}, options);
  await server.announces(/(ready to accept connections)/);
  return { uri: `postgres://postgres@127.0.0.1:${port}/postgres`, programs };
}
