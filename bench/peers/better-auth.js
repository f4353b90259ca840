// The peer for permission checks: Better Auth's organization plugin, on Node's own HTTP server with no framework.

import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { betterAuth } from 'better-auth';
import { mongodbAdapter } from 'better-auth/adapters/mongodb';
import { toNodeHandler } from 'better-auth/node';
import { organization } from 'better-auth/plugins';
import { MongoClient } from 'mongodb';

const DAY_SECONDS = 24 * 60 * 60;

const db = (await MongoClient.connect(String(process.env.MONGODB_URI))).db(process.env.DATABASE);
await Promise.all([
  db.collection('member').createIndex({ userId: 1, organizationId: 1 }, { unique: true }),
  db.collection('user').createIndex({ email: 1 }, { unique: true }),
  db.collection('session').createIndex({ token: 1 }, { unique: true }),
]);

/**
 * Signing up is not measured, and scrypt would take minutes over it. The passwords are random and used once.
 * @type {(password: string) => Promise<string>}
 */
const hash = async (password) => createHash('sha256').update(password).digest('hex');

const server = createServer();
await once(server.listen(0, '127.0.0.1'), 'listening');
const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());

const auth = betterAuth({
  baseURL: `http://127.0.0.1:${port}`,
  secret: process.env.GATEWAY_SECRET,
  database: mongodbAdapter(db),
  plugins: [organization()],
  emailAndPassword: { enabled: true, password: { hash } },
  // wrk takes no new cookies, so the cached ones must outlast the run.
  session: { cookieCache: { enabled: true, maxAge: DAY_SECONDS } },
  // The member and the user in one round trip instead of two.
  advanced: { database: { joins: true } },
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
  logger: { level: 'error' },
});
server.on('request', toNodeHandler(auth));
