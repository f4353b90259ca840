import { execFileSync } from 'node:child_process';
import { join, resolve } from 'node:path';

/**
 * The executable to measure: the one in ORGS_BIN, or else a release build of this checkout.
 * @returns {string}
 */
export function findBinary() {
  if (process.env.ORGS_BIN) return resolve(process.env.ORGS_BIN);
  const cwd = new URL('../..', import.meta.url);
  execFileSync('cargo', ['build', '--release'], { cwd, stdio: ['ignore', process.stderr, process.stderr] });
  const metadata = execFileSync('cargo', ['metadata', '--no-deps', '--format-version=1'], { cwd, encoding: 'utf8' });
  return join(JSON.parse(metadata).target_directory, 'release', 'orgs');
}
