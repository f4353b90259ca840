import { mkdir, readFile, readlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { MongoClient } from 'mongodb';
import { mapConcurrently, range, waitFor } from './flow.js';
import { startServer } from './processes.js';

/** @import { Bench } from '../main.js' */
/** @typedef {{ uri: string, version: string, client: MongoClient }} Mongo */
/** @typedef {{ host: string, client: MongoClient, pid: number, stop: () => Promise<void> }} Part */

const QUICK_SET_STOP = ['--setParameter', 'shutdownTimeoutMillisForSignaledShutdown=100'];
const QUICK_MONGOS_STOP = ['--setParameter', 'mongosShutdownTimeoutMillisForSignaledShutdown=100'];

/**
 * The one `mongod` that all sides use. `orgs dev` knows how to find and run it, and gets no requests itself.
 * @param {string} binary
 * @param {string} folder
 * @returns {Promise<Mongo>}
 */
export async function startMongo(binary, folder) {
  const data = join(folder, 'dev');
  const args = ['dev', '--data-dir', data, '--listen', '127.0.0.1:0', '--no-dispatcher'];
  await startServer(binary, args, { ORGS_LOG: 'warn' }, { quiet: true });
  const port = await readFile(join(data, 'mongodb', 'node-0', 'port'), 'utf8');
  const uri = `mongodb://127.0.0.1:${port.trim()}/?replicaSet=orgs`;
  const client = await MongoClient.connect(uri);
  const { version } = await client.db('admin').command({ buildInfo: 1 });
  return { uri, version, client };
}

/**
 * Starts a program that lies beside the one `mongod`, and so is of the same build.
 * @param {Bench} bench
 * @param {'mongod' | 'mongos'} program
 * @param {string[]} args
 * @returns {Promise<Part>}
 */
async function startPart({ mongo }, program, args) {
  const { pid } = await mongo.client.db('admin').command({ serverStatus: 1 });
  const path = join(dirname(await readlink(`/proc/${pid}/exe`)), program);
  const onLoopback = ['--bind_ip', '127.0.0.1', '--port', '0', '--nounixsocket'];
  const server = await startServer(path, [...args, ...onLoopback], {}, { quiet: true });
  const { host } = new URL(server.url);
  const client = await MongoClient.connect(`mongodb://${host}/?directConnection=true`);
  return { host, client, pid: server.pid, stop: () => client.close().then(server.stop) };
}

/**
 * A replica set of one.
 * @param {Bench} bench
 * @param {string} name
 * @param {string[]} args
 * @returns {Promise<Part>}
 */
async function startSet(bench, name, args) {
  const data = join(bench.folder, name);
  await mkdir(data, { recursive: true });
  const set = await startPart(bench, 'mongod', ['--dbpath', data, '--replSet', name, ...QUICK_SET_STOP, ...args]);
  const admin = set.client.db('admin');
  await admin.command({ replSetInitiate: { _id: name, members: [{ _id: 0, host: set.host }] } });
  await waitFor('a primary', 60, async () => (await admin.command({ hello: 1 })).isWritablePrimary);
  return set;
}

/**
 * A second `mongod`, whose commits each take so much longer.
 * @param {Bench} bench
 * @param {number} commitMs
 * @returns {Promise<Mongo & { stop: () => Promise<void> }>}
 */
export async function startSlowMongo(bench, commitMs) {
  const { host, client, stop } = await startSet(bench, 'slow', ['--setParameter', 'enableTestCommands=1']);
  const slow = { failCommands: ['commitTransaction'], blockConnection: true, blockTimeMS: commitMs };
  await client.db('admin').command({ configureFailPoint: 'failCommand', mode: 'alwaysOn', data: slow });
  return { uri: `mongodb://${host}/?replicaSet=slow`, version: bench.mongo.version, client, stop };
}

/**
 * Shards of one node each, behind one `mongos`.
 * @param {Bench} bench
 * @param {number} count
 * @returns {Promise<Mongo & { shardPids: number[], stop: () => Promise<void> }>}
 */
export async function startShards(bench, count) {
  const config = await startSet(bench, 'config', ['--configsvr']);
  const shards = await mapConcurrently(range(count), 1, (index) => startSet(bench, `s${index}`, ['--shardsvr']));
  const mongos = await startPart(bench, 'mongos', ['--configdb', `config/${config.host}`, ...QUICK_MONGOS_STOP]);
  for (const [index, { host }] of shards.entries()) {
    await mongos.client.db('admin').command({ addShard: `s${index}/${host}` });
  }
  const stop = async () => {
    for (const part of [mongos, ...shards, config]) await part.stop();
  };
  const [{ version }, shardPids] = [bench.mongo, shards.map(({ pid }) => pid)];
  return { uri: `mongodb://${mongos.host}`, version, client: mongos.client, shardPids, stop };
}
