// Prints each webhook whose signature holds. Settings: WEBHOOK_SECRET, and PORT (4000).
import { createServer } from 'node:http';
import { Webhook } from 'standardwebhooks';

const MAX_BODY = 1024 * 1024;

if (!process.env.WEBHOOK_SECRET) {
  console.error('Set WEBHOOK_SECRET to the whsec_… that createWebhookSubscription returned.');
  process.exit(2);
}
const webhook = new Webhook(process.env.WEBHOOK_SECRET);

const server = createServer(async (request, response) => {
  try {
    const chunks = [];
    let size = 0;
    for await (const chunk of request) {
      if ((size += chunk.length) > MAX_BODY) throw new Error('The body is too large');
      chunks.push(chunk);
    }
    // The signature is over the bytes as they came, so nothing may parse them first.
    const headers = /** @type {Record<string, string>} */ (request.headers);
    const event = webhook.verify(Buffer.concat(chunks), headers);
    console.log(JSON.stringify(event));
    response.writeHead(204).end();
  } catch (error) {
    console.error(`Refused: ${error}`);
    response.writeHead(400).end();
  }
});

server.listen(Number(process.env.PORT ?? 4000), '127.0.0.1', () => {
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
  console.error(`Listening on http://127.0.0.1:${port}`);
});
