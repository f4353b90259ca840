// What a program or an operator could rely on in a release is still there. tests/service/releases.rs opens its data.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, readdirSync } from 'node:fs';
import { test } from 'node:test';
import { buildSchema, findBreakingChanges, findDangerousChanges, print } from 'graphql';
import { ORGS_BIN } from './support/orgs.mjs';
import { inRepo } from './support/process.mjs';

const orgs = (...words) => execFileSync(ORGS_BIN, words, { encoding: 'utf8', env: {} });
const missing = (released, current) => released.filter((item) => !current.includes(item));

/** Such as `Organization @key(fields: "id")`: what composition rests on. */
const federationMarks = (schema) =>
  Object.values(schema.getTypeMap())
    .flatMap((type) => [[type.name, type], ...Object.values(type.getFields?.() ?? {}).map((field) => [`${type}.${field.name}`, field])])
    .flatMap(([name, { astNode }]) => (astNode?.directives ?? []).map((directive) => `${name} ${print(directive)}`));

/** Each flag alone, with its variable, and with its default. */
const settings = (help) =>
  help
    .split(/^ +(?:-\w, )?(?=--)/m)
    .slice(1)
    .flatMap((option) => {
      const [flag] = option.match(/^[\w-]+/);
      return [flag, ...(option.replace(/\s+/g, ' ').match(/\[(env: \w+|default: [^\]]*)/g) ?? []).map((fact) => `${flag} ${fact}`)];
    });

const releases = readdirSync(inRepo('tests/releases'), { withFileTypes: true }).filter((entry) => entry.isDirectory());
assert.notEqual(releases.length, 0);

for (const { name } of releases) {
  const read = (file) => readFileSync(inRepo(`tests/releases/${name}/${file}`), 'utf8');

  test(`the schema has all that ${name} had`, () => {
    const [released, current] = [read('schema.graphql'), orgs('schema')].map((sdl) => buildSchema(sdl, { assumeValidSDL: true }));

    assert.deepEqual(findBreakingChanges(released, current), []);
    assert.deepEqual(findDangerousChanges(released, current).filter(({ type }) => type === 'ARG_DEFAULT_VALUE_CHANGE'), []);
    assert.deepEqual(missing(federationMarks(released), federationMarks(current)), []);
  });

  test(`every command, flag, variable and default of ${name} is still there`, () => {
    for (const [, command, help] of read('settings.txt').matchAll(/^\$ orgs (.*)\n([^$]*)/gm)) {
      assert.notEqual(settings(help).length, 0);
      assert.deepEqual(missing(settings(help), settings(orgs(...command.split(' '), '--help'))), [], command);
    }
  });
}
