import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { inRepo } from './support/process.mjs';

const read = (path) => readFileSync(inRepo(path), 'utf8');

for (const [page, language, example] of [
  ['docs/frontend.md', 'js', 'examples/frontend-client.mjs'],
  ['docs/webhooks.md', 'js', 'examples/consumer.mjs'],
  ['docs/webhooks.md', 'python', 'examples/consumer.py'],
  ['docs/webhooks.md', 'rust', 'examples/consumer.rs'],
]) {
  test(`${page} shows ${example} as it is`, () => {
    const [, first] = read(page).match(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, 'ms'));

    assert.equal(first, read(example));
  });
}

test('docs/webhooks.md names every event type of the schema', () => {
  const [, values] = read('schema/orgs.graphql').match(/^enum PlatformEventType \{(.*?)^\}/ms);
  const [types, page] = [values.match(/(?<=^\s+)[A-Z_]+$/gm), read('docs/webhooks.md')];

  assert.deepEqual(types.filter((type) => !new RegExp(`\\b${type}\\b`).test(page)), []);
});
