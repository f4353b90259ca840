// Reads the gateway's headers as the Organizations service does.

import { isUtf8 } from 'node:buffer';
import { Refusal, badInput } from './refusal';

const MAX_USER_ID_BYTES = 255;

/** An Express request, or a Fastify request, which has Node's own request in `raw`. */
export interface HttpRequest {
  headers?: Record<string, unknown>;
  rawHeaders?: string[];
  raw?: { rawHeaders?: string[] };
  params?: unknown;
  query?: unknown;
  body?: unknown;
}

/** The value of a header that may be sent at most once. An empty one counts as absent. */
export function singleHeader(request: HttpRequest | undefined, name: string): string | undefined {
  // Node joins repeated headers with a comma, so only the raw list shows them.
  const raw = request?.rawHeaders ?? request?.raw?.rawHeaders ?? [];
  const value = request?.headers?.[name];
  if (Array.isArray(value) || raw.filter((text, at) => at % 2 === 0 && text.toLowerCase() === name).length > 1) {
    throw badInput(name, `The header ${name} was sent more than once. Send it once.`);
  }
  return typeof value === 'string' && value !== '' ? asText(value) : undefined;
}

export function userOf(request: HttpRequest | undefined): string {
  const id = singleHeader(request, 'x-user-id');
  if (id === undefined) throw new Refusal('UNAUTHENTICATED', 'Sign in to do this.');
  if (Buffer.byteLength(id) > MAX_USER_ID_BYTES) {
    throw badInput('x-user-id', `The header x-user-id must be text of at most ${MAX_USER_ID_BYTES} bytes.`);
  }
  return id;
}

/** Decodes a header's value as UTF-8 if it is valid UTF-8. Node reads every header as Latin-1. */
function asText(value: string): string {
  const bytes = Buffer.from(value, 'latin1');
  return bytes.toString('latin1') === value && isUtf8(bytes) ? bytes.toString('utf8') : value;
}
