import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { tempFolder } from './folder.mjs';
import { ORGS_BIN } from './orgs.mjs';
import { inRepo } from './process.mjs';

const longNames = (start, length) => Array.from({ length }, (_, number) => `${start}_${number}_`.padEnd(40, 'X'));

export const MOST_PERMISSIONS = longNames('PERMISSION', 200);

/** Every limit is reached. A MEMBER holds the first permission. */
export const LARGEST = [
  ...MOST_PERMISSIONS.map((name, number) => `[permissions.${name}]\nbase_roles = [${number === 0 ? '"MEMBER"' : ''}]`),
  ...longNames('ROLE', 200).map((name) => `[verticals.salon.roles.${name}]`),
  ...longNames('EVENT', 500).map((name) => `[events.${name}]`),
].join('\n');

/** The built-in catalog with the example's salon appended, as the manual makes it. */
export const withSalon = () => execFileSync(ORGS_BIN, ['catalog']) + readFileSync(inRepo('examples/salon.toml'), 'utf8');

/** Gives the path of a file that goes with the scope. */
export async function catalogFile(scope, text) {
  const path = join(await tempFolder(scope), 'catalog.toml');
  await writeFile(path, text);
  return path;
}
