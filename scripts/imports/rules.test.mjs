import assert from 'node:assert/strict';
import { test } from 'node:test';
import { wrongDependencies } from './crates.mjs';
import { wrongImports } from './modules.mjs';

const CORE = {
  'lib.rs': 'pub use service::Orgs;',
  'service.rs': 'pub struct Orgs;',
  'cascade/mod.rs': 'use crate::{Orgs, team};\nimpl Orgs {\n    fn remove_member(&self) { team::leave() }\n}',
  'membership.rs': 'use crate::Orgs;\npub fn named() {}',
  'team/mod.rs': 'pub(crate) use seats::leave;\nconst NOUN: &str = "use crate::cascade;";',
  'team/seats.rs': 'use super::NOUN;\nuse crate::{membership::{self, named}};\npub fn leave() {}',
  'team/list.rs': 'use crate::Orgs;\nimpl Orgs {\n    fn teams(&self) {}\n}',
};
const adding = (file, code) => wrongImports({ ...CORE, [file]: `${CORE[file]}\n${code}` }).join('\n');

test('imports that point down pass, whatever comments and strings say', () => {
  assert.equal(adding('membership.rs', '// use crate::team;'), '');
});

test('a circle is found through an import, a re-export and a path in the code', () => {
  assert.match(adding('membership.rs', 'use crate::{\n    team::leave,\n};'), /membership.rs → team\/seats.rs/);
  assert.match(adding('membership.rs', 'fn f() { crate::team::leave() }'), /membership.rs → team\/seats.rs/);
  assert.match(adding('team/mod.rs', 'fn f() { seats::leave() }'), /team\/seats.rs → team\/mod.rs/);
});

test('a circle is found through a method that another feature adds', () => {
  assert.match(adding('membership.rs', 'fn f(orgs: &Orgs) { orgs\n.teams() }'), /team → membership/);
});

test('nothing uses what is above it', () => {
  assert.match(adding('team/list.rs', 'fn f(&self) { self.remove_member() }'), /list.rs must not use cascade/);
  assert.match(adding('service.rs', 'use crate::team::NOUN;'), /service.rs must not use team/);
});

test('a crate reaches neither past its neighbours nor the driver', () => {
  const ours = ['orgs-core', 'orgs-graphql', 'orgs-model', 'orgs-store', 'orgs-tenant'];
  const using = (crate, name, kind = null) =>
    wrongDependencies(ours.map((one) => ({ name: one, dependencies: one === crate ? [{ name, kind }] : [] })));

  assert.deepEqual([using('orgs-core', 'orgs-tenant'), using('orgs-core', 'mongodb', 'dev')], [[], []]);
  for (const [crate, used] of [
    ['orgs-core', 'orgs-store'],
    ['orgs-core', 'mongodb'],
    ['orgs-graphql', 'orgs-tenant'],
    ['orgs-store', 'orgs-model'],
    ['orgs-model', 'tokio'],
  ]) {
    assert.deepEqual(using(crate, used), [`${crate} must not depend on ${used}.`]);
  }
  assert.match(wrongDependencies([{ name: 'orgs-new', dependencies: [] }])[0], /is new/);
});
