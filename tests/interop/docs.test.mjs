import assert from 'node:assert/strict';
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { inRepo } from './support/process.mjs';

const read = (path) => readFileSync(inRepo(path), 'utf8');
const manual = readdirSync(inRepo('docs')).filter((name) => name.endsWith('.md')).map((name) => `docs/${name}`);

for (const [page, example] of [
  ['docs/frontend.md', 'examples/frontend-client.mjs'],
  ['docs/webhooks.md', 'examples/consumer.mjs'],
  ['docs/webhooks.md', 'examples/consumer.py'],
  ['docs/webhooks.md', 'examples/consumer.rs'],
]) {
  test(`${page} links to ${example}`, () => {
    assert.ok(read(page).includes(`](../${example})`));
  });
}

test('every link in the manual leads to a file, and to a heading that it has', () => {
  const pages = ['README.md', ...manual];
  const anchorsOf = (page) =>
    read(page).match(/(?<=^#+ ).*/gm).map((heading) => heading.toLowerCase().replace(/[^\w -]/g, '').replaceAll(' ', '-'));
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, path, anchor]) => {
      const file = path ? join(dirname(page), path) : page;
      return existsSync(inRepo(file)) && (!anchor || anchorsOf(file).includes(anchor)) ? [] : [`${page}: ${link}`];
    }),
  );

  assert.deepEqual(broken, []);
});

test('the README links to every page of the manual', () => {
  const readme = read('README.md');

  assert.deepEqual(manual.filter((page) => !readme.includes(`](${page})`)), []);
});

test('docs/webhooks.md names every event type of the schema', () => {
  const [, values] = read('schema/orgs.graphql').match(/^enum PlatformEventType \{(.*?)^\}/ms);
  const [types, page] = [values.match(/(?<=^\s+)[A-Z_]+$/gm), read('docs/webhooks.md')];

  assert.deepEqual(types.filter((type) => !new RegExp(`\\b${type}\\b`).test(page)), []);
});
