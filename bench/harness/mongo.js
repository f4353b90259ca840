import { mkdir, readFile, readlink } from 'node:fs/promises';
import { join } from 'node:path';
import { MongoClient } from 'mongodb';
import { waitFor } from './flow.js';
import { startServer } from './processes.js';

/** @typedef {{ uri: string, version: string, client: MongoClient }} Mongo */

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
 * A second `mongod` of the same build, whose commits each take so much longer.
 * @param {import('../main.js').Bench} bench
 * @param {number} commitMs
 * @returns {Promise<Mongo & { stop: () => Promise<void> }>}
 */
export async function startSlowMongo({ mongo, folder }, commitMs) {
  const { pid } = await mongo.client.db('admin').command({ serverStatus: 1 });
  const data = join(folder, 'slow');
  await mkdir(data, { recursive: true });
  const args = ['--dbpath', data, '--replSet', 'slow', '--bind_ip', '127.0.0.1', '--port', '0', '--nounixsocket'];
  const program = await readlink(`/proc/${pid}/exe`);
  const server = await startServer(program, [...args, '--setParameter', 'enableTestCommands=1'], {}, { quiet: true });
  const { host } = new URL(server.url);
  const client = await MongoClient.connect(`mongodb://${host}/?directConnection=true`);
  const admin = client.db('admin');
  await admin.command({ replSetInitiate: { _id: 'slow', members: [{ _id: 0, host }] } });
  await waitFor('a primary', 60, async () => (await admin.command({ hello: 1 })).isWritablePrimary);
  const slow = { failCommands: ['commitTransaction'], blockConnection: true, blockTimeMS: commitMs };
  await admin.command({ configureFailPoint: 'failCommand', mode: 'alwaysOn', data: slow });
  const stop = () => client.close().then(server.stop);
  return { uri: `mongodb://${host}/?replicaSet=slow`, version: mongo.version, client, stop };
}
