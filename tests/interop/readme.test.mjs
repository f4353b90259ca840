// Follows the README and docs/try-it.md. scripts/check-install runs this file with only the examples' packages installed.
// guides.test.mjs follows the other guides with the functions that are exported here.

import assert from 'node:assert/strict';
import { realpathSync } from 'node:fs';
import { mkdir, readFile, symlink } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { tempFolder } from './support/folder.mjs';
import { freePort } from './support/http.mjs';
import { ORGS_BIN } from './support/orgs.mjs';
import { copyInto } from './support/packed-client.mjs';
import { inRepo, start } from './support/process.mjs';
import { scopeOf } from './support/scope.mjs';
import { until } from './support/wait.mjs';

// A step that starts `orgs dev` for the first time may have to download MongoDB.
const STEP_MS = 300_000;

/** Maps each port that the guides name to a free one. */
const freePorts = async () => ({ 3006: await freePort(), 4000: await freePort(), 4003: await freePort() });

/** Matches a whole line of output. In the promised line, `…` stands for any text. */
const patternOf = (line) => new RegExp(`^\\s*${line.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('…', '.*')}$`, 'm');

/**
 * Opens a shell with `orgs` on its PATH, in a copy of the examples and the client, so that a guide writes nothing to the checkout.
 * The shell's background jobs end with the scope.
 */
export async function newReader(scope, env = {}) {
  const [home, ports] = [await tempFolder(scope), await freePorts()];
  const folder = join(home, 'checkout');
  for (const part of ['examples', 'packages']) await copyInto(folder, part, part);
  for (const made of ['bin', 'checkout/node_modules']) await mkdir(join(home, made));
  await symlink(resolve(ORGS_BIN), join(home, 'bin/orgs'));
  await symlink(inRepo('node_modules'), join(home, 'node_modules'));
  await symlink('../packages/orgs-client', join(folder, 'node_modules/orgs-client'));

  const address = `127.0.0.1:${ports[3006]}`;
  const settings = { ...env, ORGS_LISTEN: address, PATH: `${join(home, 'bin')}:${process.env.PATH}` };
  const shell = start(scope, 'bash', ['-eo', 'pipefail'], settings, { cwd: folder });
  shell.stdin.write("exec 2>&1; trap 'kill $(jobs -p) || true; wait' EXIT\n");
  const withPorts = (text) => text.replace(/(?<=:|PORT=)\d{4}\b/g, (port) => ports[port] ?? port);

  /** Types the commands, and waits until they have succeeded and every promised line has been printed. */
  async function type(commands, promised = '') {
    const from = shell.stdout.length;
    const patterns = [...withPorts(promised).split('\n').filter(Boolean), 'The step has ended.'].map(patternOf);
    const missing = () => patterns.filter((pattern) => !pattern.test(shell.stdout.slice(from)));
    shell.stdin.write(`{\n${withPorts(commands)}\n} </dev/null\nprintf '\\nThe step has ended.\\n'\n`);
    await until('the commands to end', () => shell.ended || shell.stdout.includes('The step has ended.', from), STEP_MS);
    const patience = /\borgs dev\b/.test(commands) ? STEP_MS : undefined;
    // If this wait runs out, the assertion below reports that together with the output.
    await until('the promised lines', () => shell.ended || missing().length === 0, patience).catch(() => {});
    assert.deepEqual(missing(), [], `${commands}\nprinted:\n${shell.stdout.slice(from)}`);
  }

  return { address, type, startDev: () => type('orgs dev --log warn &', 'orgs is running.') };
}

/**
 * Types a guide's `bash` blocks in order. A `text` block holds the lines that the `bash` block before it must print.
 * The `sh` blocks install and build, and are not run.
 */
export async function follow(reader, page, adapt = (text) => text) {
  const blocks = [...adapt(await readFile(inRepo(page), 'utf8')).matchAll(/^```(bash|text)\n(.*?)^```/gms)];
  assert.notEqual(blocks.length, 0, `${page} has no commands`);
  for (const [index, [, language, commands]] of blocks.entries()) {
    const [, nextLanguage, promised] = blocks[index + 1] ?? [];
    if (language === 'bash') await reader.type(commands, nextLanguage === 'text' ? promised : '');
  }
}

// Importing the functions above must not run this test a second time.
if (realpathSync(process.argv[1]) === realpathSync(fileURLToPath(import.meta.url))) {
  test("the README's first request and docs/try-it.md work against `orgs dev`", async (t) => {
    const reader = await newReader(scopeOf(t));
    await reader.startDev();

    const [, request] = (await readFile(inRepo('README.md'), 'utf8')).match(/```sh\n(curl .*?)```/s);
    await reader.type(request, '…"slug":"blue-door"…');
    await follow(reader, 'docs/try-it.md');
    assert.equal((await fetch(`http://${reader.address}/console`)).status, 200);
  });
}
