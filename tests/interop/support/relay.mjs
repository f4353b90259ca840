import { request as send } from 'node:http';
import { pipeline } from 'node:stream';
import { LARGE_HEADS, listen } from './http.mjs';

/**
 * Passes requests on to a server, and keeps them in `seen`, so that a test can tell what a proxy sent there.
 * While `standIn` is set, that handler answers in place of the server.
 */
export async function startRelay(scope, target) {
  const relay = { seen: [], standIn: undefined };
  relay.url = await listen(scope, (request, response) => {
    relay.seen.push(request);
    if (relay.standIn) return relay.standIn(request, response);
    // nginx passes on a client's Trailer header without the trailers, and Node refuses to send such a request.
    const headers = request.rawHeaders.filter((_, at, all) => all[at - (at % 2)].toLowerCase() !== 'trailer');
    const options = { ...LARGE_HEADS, method: request.method, path: request.url, headers, agent: false };
    const onward = send(target, options, (answer) => {
      pipeline(answer, response.writeHead(answer.statusCode, { ...answer.headers, connection: 'close' }), () => {});
    });
    onward.on('error', () => response.destroy());
    pipeline(request, onward, () => {});
  });
  return relay;
}
