// Fails on an import that points the wrong way. `npm run lint` runs it.
import { execFileSync } from 'node:child_process';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { wrongDependencies } from './crates.mjs';
import { wrongImports } from './modules.mjs';

const root = join(import.meta.dirname, '../..');
const metadata = execFileSync('cargo', ['metadata', '--no-deps', '--format-version=1'], { cwd: root });

const core = join(root, 'crates/core/src');
const paths = readdirSync(core, { recursive: true, encoding: 'utf8' }).filter((path) => path.endsWith('.rs'));
const sources = Object.fromEntries(paths.map((path) => [path, readFileSync(join(core, path), 'utf8')]));

const faults = [
  ...wrongDependencies(JSON.parse(metadata.toString()).packages),
  ...wrongImports(sources).map((fault) => `crates/core/src: ${fault}`),
];
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
