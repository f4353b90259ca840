import { chmod, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { tempFolder } from './folder.mjs';
import { inRepo, start } from './process.mjs';

export const FRONTEND = 'https://shop.example.com';

/** Real nginx with the repository's configuration, filled in as its Docker image would. It takes the others' URLs. */
export async function startFrontDoor(scope, { port, orgs, router }) {
  const folder = await tempFolder(scope);
  // Started by root, its workers are nobody.
  await chmod(folder, 0o755);
  const values = {
    FRONT_DOOR_LISTEN: `127.0.0.1:${port}`,
    ORGS_ADDR: new URL(orgs).host,
    ROUTER_ADDR: new URL(router).host,
    FRONTEND_ORIGIN: FRONTEND,
  };
  const template = await readFile(inRepo('examples/front-door/nginx.conf.template'), 'utf8');
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`);
  const http = ['access_log access.log;', ...temporary, template.replace(/\$\{(\w+)\}/g, (_, name) => values[name])];
  const config = `daemon off; pid nginx.pid; error_log stderr notice; events {} http {\n${http.join('\n')}\n}`;
  await writeFile(join(folder, 'nginx.conf'), config);

  const nginx = start(scope, 'nginx', ['-p', folder, '-e', 'stderr', '-c', 'nginx.conf'], { PATH: `${process.env.PATH}:/usr/sbin` });
  await nginx.announces(/(start worker process) /);
  const log = async () => nginx.stderr + (await readFile(join(folder, 'access.log'), 'utf8'));
  return { origin: `http://127.0.0.1:${port}`, log };
}
