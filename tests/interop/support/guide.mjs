// A reader who types a guide's commands into a shell, and expects what the guide says that they print.

import assert from 'node:assert/strict';
import { mkdir, readFile, symlink } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { tempFolder } from './folder.mjs';
import { freePort } from './http.mjs';
import { ORGS_BIN } from './orgs.mjs';
import { copyInto } from './packed-client.mjs';
import { inRepo, start } from './process.mjs';
import { until } from './wait.mjs';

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
