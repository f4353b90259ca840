// Which crate may depend on which.

const WAY_IN = ['orgs-admission', 'orgs-core', 'orgs-http-body'];
const ENTRANCES = ['orgs-authzen', 'orgs-console', 'orgs-dispatcher', 'orgs-graphql', 'orgs-import', 'orgs-scim'];
const CLIENTS = ['orgs-mail', 'orgs-oidc'];

/**
 * Each of the project's crates, and those of them that it may use.
 * @type {Record<string, string[]>}
 */
const MAY_USE = {
  orgs: [...WAY_IN, ...CLIENTS, ...ENTRANCES, 'orgs-guard', 'orgs-local-mongo'],
  'orgs-authzen': WAY_IN,
  'orgs-console': [...WAY_IN, ...CLIENTS],
  'orgs-dispatcher': [...WAY_IN, 'orgs-mail'],
  'orgs-graphql': WAY_IN,
  'orgs-import': WAY_IN,
  'orgs-scim': WAY_IN,
  'orgs-core': ['orgs-tenant', 'orgs-model', 'orgs-nest-tcp'],
  'orgs-tenant': ['orgs-admission', 'orgs-model', 'orgs-store'],
  'orgs-model': [],
  'orgs-store': [],
  'orgs-admission': [],
  'orgs-guard': [],
  'orgs-http-body': ['orgs-admission'],
  'orgs-local-mongo': [],
  'orgs-mail': [],
  'orgs-nest-tcp': [],
  'orgs-oidc': [],
};

const DRIVER_USERS = ['orgs-store', 'orgs-local-mongo'];
/** What `orgs-model` would need for I/O. */
const IO = ['axum', 'hickory-resolver', 'hyper', 'reqwest', 'tokio'];

/**
 * @param {{name: string, dependencies: {name: string, kind: string | null}[]}[]} crates from `cargo metadata`
 * @returns {string[]}
 */
export function wrongDependencies(crates) {
  const isOurs = (/** @type {string} */ name) => crates.some((crate) => crate.name === name);
  return crates.flatMap(({ name, dependencies }) => {
    if (!(name in MAY_USE)) return [`${name} is new. Say in scripts/imports/crates.mjs what it may use.`];
    const isAllowed = (/** @type {string} */ used) => {
      if (isOurs(used)) return MAY_USE[name].includes(used);
      if (used === 'mongodb') return DRIVER_USERS.includes(name);
      return name !== 'orgs-model' || !IO.includes(used);
    };
    const wrong = dependencies.filter((used) => used.kind !== 'dev' && !isAllowed(used.name));
    return wrong.map((used) => `${name} must not depend on ${used.name}.`);
  });
}
