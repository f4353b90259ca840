import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { text } from 'node:stream/consumers';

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

/** Sends what `fetch` would tidy up or refuse. `headers` is a list of names and values, and `write` sends the body. */
export async function sendRaw(origin, method, path, headers = [], write = (outgoing) => outgoing.end()) {
  const options = { ...LARGE_HEADS, method, path, agent: false, signal: AbortSignal.timeout(30_000) };
  const outgoing = request(origin, { ...options, headers: ['host', new URL(origin).host, ...headers] });
  write(outgoing);
  const [response] = await once(outgoing, 'response');
  const body = await text(response);
  outgoing.on('error', () => {}).destroy();
  return { status: response.statusCode, headers: response.headers, body };
}
