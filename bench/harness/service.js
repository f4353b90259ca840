// `orgs serve` as it is deployed, and the calls that it takes.

import { randomBytes } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { waitFor } from './flow.js';
import { runToEnd, startServer } from './processes.js';
import { progress } from './report.js';

/** @import { Db } from 'mongodb' */
/** @import { Bench } from '../main.js' */
/** @import { Call } from './http.js' */
/** @typedef {import('./processes.js').Server & { name: string, db: Db }} Side */

const PEERS = new URL('../peers/', import.meta.url);
const ENCRYPTION_KEY = randomBytes(32).toString('base64');
const GATEWAY_SECRET = randomBytes(24).toString('hex');
const SERVICE_TOKEN = randomBytes(24).toString('hex');
/** Start-up builds the indexes of whatever was seeded. */
const START_SECONDS = 600;

/**
 * @param {Bench} bench
 * @param {Db} db
 * @param {string[]} [flags]
 * @param {import('./processes.js').Output} [output]
 * @returns {Promise<Side>}
 */
export async function startService({ binary, mongo, options }, db, flags = [], output = {}) {
  const settings = {
    ORGS_LISTEN: '127.0.0.1:0',
    ORGS_LOG: 'warn',
    ORGS_MONGODB_URI: mongo.uri,
    ORGS_DATABASE: db.databaseName,
    ORGS_ENCRYPTION_KEY: ENCRYPTION_KEY,
    ORGS_GATEWAY_SECRET: GATEWAY_SECRET,
    ORGS_SERVICE_TOKEN: SERVICE_TOKEN,
    ORGS_WEBHOOK_ALLOW_NETWORKS: '127.0.0.1/32',
  };
  const server = await startServer(binary, ['serve', ...flags], settings, output);
  const signal = AbortSignal.timeout(START_SECONDS * 1000);
  await waitFor('orgs to be ready', START_SECONDS, async () => (await fetch(`${server.url}/readyz`, { signal })).ok);
  if (options.solo) progress(`${['orgs serve', ...flags].join(' ')} on ${db.databaseName} has the pid ${server.pid}`);
  return { ...server, name: 'orgs', db };
}

/**
 * What a command needs to work on the service's database.
 * @param {Bench} bench
 * @param {Db} db
 * @returns {string[]}
 */
export function databaseFlags({ mongo }, db) {
  return ['--mongodb-uri', mongo.uri, '--database', db.databaseName, '--encryption-key', ENCRYPTION_KEY];
}

/**
 * Runs `orgs shard`.
 * @param {Bench} bench
 * @param {Db} db
 */
export async function shard(bench, db) {
  await runToEnd(bench.binary, ['shard', ...databaseFlags(bench, db)], START_SECONDS);
}

/**
 * Starts a Node server in production mode. It listens once it is ready.
 * @param {string} script Relative to `peers/`.
 * @param {Record<string, string>} settings
 * @param {number} [processes]
 * @returns {Promise<import('./processes.js').Server>}
 */
export function startNode(script, settings, processes = availableParallelism()) {
  const [cluster, path] = ['cluster.js', script].map((file) => fileURLToPath(new URL(file, PEERS)));
  const args = processes > 1 ? [cluster, path, String(processes)] : [path];
  return startServer(process.execPath, args, { NODE_ENV: 'production', ...settings });
}

/**
 * Starts a Node server that keeps its data in `db`.
 * @param {Bench} bench
 * @param {Db} db
 * @param {string} name
 * @param {string} script Relative to `peers/`.
 * @param {number} [processes]
 * @returns {Promise<Side>}
 */
export async function startPeer({ mongo }, db, name, script, processes) {
  const settings = { MONGODB_URI: mongo.uri, DATABASE: db.databaseName, GATEWAY_SECRET };
  return { ...(await startNode(script, settings, processes)), name, db };
}

/**
 * An operation as the gateway passes it on.
 * @param {string} user
 * @param {string} query
 * @param {object} [variables]
 * @returns {Call}
 */
export function graphqlCall(user, query, variables) {
  const headers = { 'x-gateway-secret': GATEWAY_SECRET, 'x-user-id': user };
  return { path: '/graphql', headers, body: JSON.stringify({ query, variables }) };
}

/**
 * @param {'evaluation' | 'evaluations' | 'search/resource'} route
 * @param {object} body
 * @returns {Call}
 */
export const authzenCall = (route, body) => ({ ...internalCall('authorize', body), path: `/access/v1/${route}` });

/**
 * @param {'authorize' | 'api-keys/verify' | 'events'} route
 * @param {object} body
 * @returns {Call}
 */
export function internalCall(route, body) {
  const headers = { authorization: `Bearer ${SERVICE_TOKEN}` };
  return { path: `/internal/${route}`, headers, body: JSON.stringify(body) };
}
