// Which of the core's modules may use which. A file uses another by importing from it, or by calling a method that the
// other adds to `Orgs`.

/** No feature is below these, and none above `cascade`. */
const BASE = ['dns', 'links', 'observer', 'sender', 'service'];

/** @typedef {Record<string, string>} Sources each file's text, by its path under `src` */

/** @param {string} file */
const moduleOf = (file) => file.replace(/(^lib|\/mod)?\.rs$/, '').split('/').filter(Boolean);
/** @param {string} file */
const featureOf = (file) => moduleOf(file)[0] ?? 'lib';
/** @param {string} feature */
const layerOf = (feature) => (BASE.includes(feature) ? 0 : feature === 'cascade' ? 2 : 1);
/** @param {string} text */
const codeOf = (text) => text.replace(/"(?:[^"\\]|\\.)*"|\/\/.*/g, '');

/**
 * `a::{b, c::{d, e}}` as `a::b`, `a::c::d` and `a::c::e`.
 * @param {string} tree
 * @returns {string[][]}
 */
function pathsIn(tree) {
  const innermost = /([\w:]*)\{([^{}]*)\}/;
  let flat = tree.replace(/\s+as\s+\w+|\s/g, '');
  while (innermost.test(flat)) {
    flat = flat.replace(innermost, (_, prefix, /** @type {string} */ list) =>
      list.split(',').filter(Boolean).map((item) => prefix + item).join(','),
    );
  }
  return flat.split(',').map((path) => path.split('::').filter((segment) => segment !== 'self'));
}

/**
 * The file that defines what `path` names in `file`, or nothing for another crate's.
 * @param {Sources} sources
 * @param {string} file
 * @param {string[]} path
 * @returns {string | undefined}
 */
function resolve(sources, file, [name, ...rest]) {
  const here = moduleOf(file);
  const fileOf = (/** @type {string[]} */ module) =>
    Object.keys(sources).find((other) => moduleOf(other).join() === module.join());
  if (name === undefined) return file;
  const next = fileOf(name === 'crate' ? [] : name === 'super' ? here.slice(0, -1) : [...here, name]);
  if (next) return resolve(sources, next, rest);
  const code = codeOf(sources[file]);
  const imports = [...code.matchAll(/\buse ([^;]+);/g)].flatMap(([, tree]) => pathsIn(tree));
  const imported = imports.find((path) => path[0] !== name && path.at(-1) === name);
  if (imported) return resolve(sources, file, [...imported, ...rest]);
  return new RegExp(`\\b(fn|struct|enum|trait|type|const|static) ${name}\\b`).test(code) ? file : undefined;
}

/**
 * @param {Sources} sources
 * @returns {[string, string][]} each file with another that it uses
 */
function uses(sources) {
  const files = Object.keys(sources);
  const methods = new Map(
    files.flatMap((file) =>
      [...codeOf(sources[file]).matchAll(/^impl Orgs \{$.*?^\}/gms)]
        .flatMap(([block]) => [...block.matchAll(/\bfn (\w+)/g)])
        .map(([, method]) => [method, file]),
    ),
  );
  return files.flatMap((file) => {
    // A re-export only names a thing; whoever imports it uses the file that defines it.
    const code = codeOf(sources[file]).replace(/\bpub(\(\w+\))? use [^;]+;/g, '');
    const trees = [...code.matchAll(/\buse ([^;]+);|\b(\w+(?:::\w+)+)/g)].map(([, tree, path]) => tree ?? path);
    const calls = [...code.matchAll(/\b(?:self|orgs|Self|Orgs)\s*(?:\.|::)\s*(\w+)\s*\(/g)];
    const used = [
      ...trees.flatMap(pathsIn).map((path) => resolve(sources, file, path)),
      ...calls.map(([, method]) => methods.get(method)),
    ];
    return [...new Set(used)].flatMap((other) =>
      other && other !== file ? [/** @type {[string, string]} */ ([file, other])] : [],
    );
  });
}

/**
 * @param {string[][]} edges
 * @returns {string[]} the first circle that is found, if any
 */
function circleIn(edges) {
  const cleared = new Set();
  /** @type {(node: string, trail: string[]) => string[] | undefined} */
  const visit = (node, trail) => {
    if (trail.includes(node)) return [...trail.slice(trail.indexOf(node)), node];
    if (cleared.has(node)) return undefined;
    cleared.add(node);
    const onward = edges.filter(([from, to]) => from === node && to !== node);
    return onward.map(([, to]) => visit(to, [...trail, node])).find(Boolean);
  };
  const circle = edges.map(([from]) => visit(from, [])).find(Boolean);
  return circle ? [`a circle: ${circle.join(' → ')}.`] : [];
}

/**
 * @param {Sources} sources
 * @returns {string[]}
 */
export function wrongImports(sources) {
  const edges = uses(sources);
  const upward = edges.filter(([from, to]) => layerOf(featureOf(from)) < layerOf(featureOf(to)));
  return [
    ...upward.map(([from, to]) => `${from} must not use ${to}, which is above it.`),
    ...circleIn(edges),
    ...circleIn(edges.map((edge) => edge.map(featureOf))),
  ];
}
