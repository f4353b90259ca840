import { execFile } from 'node:child_process';
import { cp, mkdir, readFile, rm, symlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { tempFolder } from './folder.mjs';
import { inRepo } from './process.mjs';

// What `npm test` passes down would point a child's npm back at this checkout.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_config_(local_prefix|workspace)/.test(name)));

export async function run(cwd, command, ...args) {
  try {
    return (await promisify(execFile)(command, args, { cwd, env })).stdout;
  } catch (error) {
    throw new Error(`${command} ${args.join(' ')} failed:\n${error.stdout}${error.stderr}`, { cause: error });
  }
}

export const tsc = (cwd, ...args) => run(cwd, process.execPath, inRepo('node_modules/typescript/bin/tsc'), ...args);

/** A project outside the checkout, in which orgs-client and nothing else has been installed from its packed tarball. */
export async function installClient(scope) {
  const project = await tempFolder(scope);
  await rm(inRepo('packages/orgs-client/dist'), { recursive: true, force: true });
  const tarball = await run(inRepo('packages/orgs-client'), 'npm', 'pack', '--silent', '--pack-destination', project);
  await writeFile(join(project, 'package.json'), '{ "private": true }');
  await run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', `./${tarball.trim()}`);
  return project;
}

/** Gives the project these packages in the versions of this checkout's lock file, and says which those are. */
export async function lendPackages(project, names) {
  const versions = {};
  for (const name of names) {
    const [installed, link] = [inRepo(`node_modules/${name}`), join(project, 'node_modules', name)];
    await mkdir(dirname(link), { recursive: true });
    await symlink(installed, link);
    versions[name] = JSON.parse(await readFile(join(installed, 'package.json'), 'utf8')).version;
  }
  return versions;
}

/** Copies a folder of the checkout into the project, without what was built or installed in it, and gives the copy's path. */
export async function copyInto(project, folder, name) {
  await cp(inRepo(folder), join(project, name), { recursive: true, filter: (path) => !/\/(node_modules|dist)$/.test(path) });
  return join(project, name);
}
