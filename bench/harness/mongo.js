import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { MongoClient } from 'mongodb';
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
