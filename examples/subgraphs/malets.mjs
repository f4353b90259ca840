// A stand-in for the subgraph that owns Malets, which it keeps in memory. Settings: ORGS_URL and ORGS_SERVICE_TOKEN.
// It does not listen for `malet_ownership_changed`, so its `orgId` shows how a lagging copy looks after a transfer.
import { randomUUID } from 'node:crypto';
import { GraphQLError } from 'graphql';
import { serve } from './serve.mjs';

const { ORGS_URL, ORGS_SERVICE_TOKEN } = process.env;
if (!ORGS_URL || !ORGS_SERVICE_TOKEN) {
  console.error('Set ORGS_URL and ORGS_SERVICE_TOKEN.');
  process.exit(2);
}

/** @type {Map<string, { id: string, name: string, orgId?: string }>} */
const malets = new Map();

/**
 * @param {string} id
 * @param {string} ownerId
 */
async function register(id, ownerId) {
  const response = await fetch(new URL(`/internal/malets/${id}`, ORGS_URL), {
    method: 'PUT',
    headers: { authorization: `Bearer ${ORGS_SERVICE_TOKEN}`, 'content-type': 'application/json' },
    body: JSON.stringify({ ownerType: 'USER', ownerId }),
    signal: AbortSignal.timeout(15_000),
  }).catch(() => null);
  if (!response?.ok) {
    throw new GraphQLError('The Malet could not be registered. Try again.', { extensions: { code: 'UNAVAILABLE' } });
  }
}

await serve('malets', 4002, {
  Query: { malet: (_root, { id }) => malets.get(id) },
  Malet: { __resolveReference: ({ id }) => malets.get(id) },
  Mutation: {
    async createMalet(_root, { name }, { userId }) {
      if (!userId) throw new GraphQLError('Sign in to do this.', { extensions: { code: 'UNAUTHENTICATED' } });
      const id = randomUUID();
      // First, so that no Malet exists that the Organizations service has not heard of.
      await register(id, userId);
      return malets.set(id, { id, name }).get(id);
    },
    createUnregisteredMalet(_root, { name, orgId }) {
      const id = randomUUID();
      return malets.set(id, { id, name, orgId }).get(id);
    },
  },
});
