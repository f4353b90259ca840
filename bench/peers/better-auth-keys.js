// The peer for API keys: Better Auth's plugin, on Node's own HTTP server. The plugin verifies only for code in its own
// process, so `/verify` hands it the body, and `/create` does the same for making a key.

import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { apiKey } from '@better-auth/api-key';
import { betterAuth } from 'better-auth';
import { mongodbAdapter } from 'better-auth/adapters/mongodb';
import { MongoClient } from 'mongodb';

const db = (await MongoClient.connect(String(process.env.MONGODB_URI))).db(process.env.DATABASE);
await db.collection('apikey').createIndex({ key: 1 }, { unique: true });

const auth = betterAuth({
  baseURL: 'http://127.0.0.1',
  secret: process.env.GATEWAY_SECRET,
  database: mongodbAdapter(db),
  plugins: [apiKey({ rateLimit: { enabled: false } })],
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
  logger: { level: 'error' },
});

/** @type {(path: string | undefined, body: any) => Promise<object>} */
async function answer(path, body) {
  if (path === '/create') return auth.api.createApiKey({ body });
  const { valid, key } = await auth.api.verifyApiKey({ body });
  return { valid, id: key?.id, owner: key?.referenceId, permissions: key?.permissions };
}

createServer(async (request, response) => {
  const body = JSON.stringify(await answer(request.url, await json(request)));
  response.writeHead(200, { 'content-type': 'application/json' }).end(body);
}).listen(0, '127.0.0.1');
