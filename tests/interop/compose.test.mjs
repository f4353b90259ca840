// Nothing here runs Docker. These catch the ways in which the file can drift from what the other tests do run.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import YAML from 'yaml';
import { readSubgraphs } from '../../schema/subgraphs.mjs';
import { ORGS_BIN } from './support/orgs.mjs';
import { inRepo } from './support/process.mjs';

const read = (path) => readFileSync(inRepo(path), 'utf8');
const { services } = YAML.parse(read('docker-compose.yml'));

test('Compose publishes ports on loopback only', () => {
  const ports = Object.values(services).flatMap(({ ports = [] }) => ports);

  assert.notEqual(ports.length, 0);
  for (const port of ports) assert.match(port, /^127\.0\.0\.1:\d+:\d+$/);
});

test('Compose gives the service only settings that it has', () => {
  const help = execFileSync(ORGS_BIN, ['serve', '--help'], { encoding: 'utf8' });

  for (const name of Object.keys(services.orgs.environment)) assert.ok(help.includes(`<${name}>`), name);
});

test("Compose sets each variable that the router's configuration has no default for", () => {
  const needed = [...read('schema/router.yaml').matchAll(/\$\{env\.(\w+)\}/g)].map(([, name]) => name);

  assert.notEqual(needed.length, 0);
  for (const name of needed) assert.ok(name in services.router.environment, name);
});

test('the router looks for each subgraph at a service of Compose', () => {
  const overrides = YAML.parse(read('schema/router.yaml')).override_subgraph_url;

  for (const { name, url } of readSubgraphs()) {
    assert.ok(new URL(url).hostname in services, url);
    assert.ok(overrides[name].endsWith(`:-${url}}`), overrides[name]);
  }
});

test("Compose fills in the front door's configuration, and keeps the ports that it has always had", () => {
  const needed = [...read('examples/front-door/nginx.conf.template').matchAll(/\$\{(\w+)\}/g)].map(([, name]) => name);
  const [door, orgs] = [services['front-door'], services.orgs];

  assert.deepEqual(new Set(Object.keys(door.environment)), new Set(needed));
  assert.equal(orgs.environment.ORGS_PUBLIC_URL, `http://${door.ports[0].replace(/:\d+$/, '')}`);
  assert.equal(services.provider.environment.ORGS_PUBLIC_URL, orgs.environment.ORGS_PUBLIC_URL);
  assert.deepEqual([orgs.ports[0], services.router.ports[0]], ['127.0.0.1:3006:3006', '127.0.0.1:4100:4100']);
});
