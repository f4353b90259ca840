import { once } from 'node:events';
import { createServer } from 'node:http';

/** Node's own limit on the head of a request or a response is 16 KiB, which a token with many groups exceeds. */
export const LARGE_HEADS = { maxHeaderSize: 128 * 1024 };

/** Serves on a free loopback port until the scope ends, and gives the URL. */
export async function listen(scope, handler) {
  const server = createServer(LARGE_HEADS, handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  scope.defer(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** For a server whose address must be known before it starts. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
