import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { inRepo } from './process.mjs';

/** Gives the package's bin folder. The first call on a machine installs it. */
export async function fromCondaForge(name, version) {
  const { stdout } = await promisify(execFile)('python3', [inRepo('crates/local-mongo/src/install.py'), name, version]);
  return stdout.trim();
}
