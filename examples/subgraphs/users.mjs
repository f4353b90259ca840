// A stand-in for the subgraph that owns users. It stores nothing, and makes a name from the id.
import { serve } from './serve.mjs';

await serve('users', 4001, {
  Query: { me: (_root, _args, { userId }) => (userId ? { id: userId } : null) },
  User: { displayName: ({ id }) => `User ${id}` },
});
