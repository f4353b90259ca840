// Real reverse proxies, each with the configuration that examples/front-door ships for it.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { chmod, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { tempFolder } from './folder.mjs';
import { fromCondaForge } from './conda.mjs';
import { inRepo, start } from './process.mjs';
import { until } from './wait.mjs';

export const FRONTEND = 'https://shop.example.com';

const run = promisify(execFile);
const shipped = (name) => inRepo(`examples/front-door/${name}`);

/** It is named by its path and checked, because another Caddy on PATH would leave this old version untested. */
async function debianCaddy() {
  const path = '/usr/bin/caddy';
  const { stdout } = await run(path, ['version']).catch(({ message }) => ({ stdout: message }));
  assert.match(stdout, /^v?2\.6\./, `${path} must be Debian's Caddy 2.6 (apt-get install caddy), but gave: ${stdout}`);
  return path;
}

/** Keeps a proxy from the developer's own settings and data. */
const homeIn = (folder) => ({ HOME: folder, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder });

/** Fills in the template as nginx's Docker image would. */
async function startNginx(scope, folder, variables) {
  // Started by root, its workers are nobody.
  await chmod(folder, 0o755);
  const template = await readFile(shipped('nginx.conf.template'), 'utf8');
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`);
  const http = ['access_log access.log;', ...temporary, template.replace(/\$\{(\w+)\}/g, (_, name) => variables[name])];
  const config = `daemon off; pid nginx.pid; error_log stderr notice; events {} http {\n${http.join('\n')}\n}`;
  await writeFile(join(folder, 'nginx.conf'), config);

  const nginx = start(scope, 'nginx', ['-p', folder, '-e', 'stderr', '-c', 'nginx.conf'], { PATH: `${process.env.PATH}:/usr/sbin` });
  await nginx.announces(/(start worker process) /);
  return async () => nginx.stderr + (await readFile(join(folder, 'access.log'), 'utf8'));
}

const startCaddy = (find) => async (scope, folder, variables) => {
  const env = { ...variables, ...homeIn(folder), FRONT_DOOR_BIND: '127.0.0.1' };
  const caddy = start(scope, await find(), ['run', '--config', shipped('Caddyfile')], env);
  await caddy.announces(/(serving initial configuration)/);
  return async () => caddy.stdout + caddy.stderr;
};

async function startTraefik(scope, folder, variables) {
  const PATH = `${await fromCondaForge('traefik', '3.7.1')}:${process.env.PATH}`;
  const traefik = start(scope, shipped('traefik.sh'), ['--log.level=INFO'], { ...variables, ...homeIn(folder), PATH });
  await traefik.announces(/(Starting provider \*file)/);
  // It listens before it has read its routes, and does not say when it has.
  await until('Traefik to have its routes', async () => {
    assert.doesNotMatch(traefik.stdout + traefik.stderr, /ERR/);
    const { status } = await fetch(`http://${variables.FRONT_DOOR_LISTEN}/`, { method: 'HEAD', redirect: 'manual' });
    return status !== 404;
  });
  return async () => traefik.stdout + traefik.stderr;
}

const STARTERS = {
  nginx: startNginx,
  'Caddy 2.6': startCaddy(debianCaddy),
  'Caddy 2.11': startCaddy(async () => join(await fromCondaForge('caddy', '2.11.2'), 'caddy')),
  Traefik: startTraefik,
};

export const PROXIES = Object.keys(STARTERS);

/** Starts one of PROXIES on a loopback port. `orgs` and `router` are the URLs of what stands behind it. */
export async function startFrontDoor(scope, proxy, { port, orgs, router }) {
  const log = await STARTERS[proxy](scope, await tempFolder(scope), {
    FRONT_DOOR_LISTEN: `127.0.0.1:${port}`,
    ORGS_ADDR: new URL(orgs).host,
    ROUTER_ADDR: new URL(router).host,
    FRONTEND_ORIGIN: FRONTEND,
  });
  return { origin: `http://127.0.0.1:${port}`, log };
}
