// Sends one request, and turns every failure into an OrgsError.

import { OrgsError, type Problem, badInput, strangeAnswer } from './error';

export interface OrgsOptions {
  /** Where the Organizations service listens, such as `http://orgs:3006`. */
  url: string;
  token: string;
  /** How many milliseconds to wait for a check or any other read. The default is 3,000. */
  timeoutMs?: number;
}

/**
 * The timeout for a change. The service answers within ten seconds, and giving up sooner would leave the outcome unknown.
 */
const CHANGE_TIMEOUT_MS = 15_000;

export class Transport {
  readonly #base: string;
  readonly #token: string;
  readonly #timeoutMs: number;

  constructor({ url, token, timeoutMs = 3000 }: OrgsOptions) {
    const parsed = URL.canParse(url) ? new URL(url) : undefined;
    if (!parsed || !/^https?:$/.test(parsed.protocol) || parsed.username || parsed.password || parsed.search || parsed.hash) {
      throw new TypeError("url must be the Organizations service's address, such as http://orgs:3006.");
    }
    if (typeof token !== 'string' || !/^[ -~]+$/.test(token.trim())) {
      throw new TypeError("token must be this service's token: printable ASCII, and not blank.");
    }
    if (!Number.isInteger(timeoutMs) || timeoutMs <= 0) throw new TypeError('timeoutMs must be a whole number above 0.');
    this.#base = parsed.origin + parsed.pathname.replace(/\/+$/, '');
    this.#token = token.trim();
    this.#timeoutMs = timeoutMs;
  }

  /** Sends a read. If the connection breaks, as it does when an instance is being replaced, the read is sent once more. */
  async read<T>(path: string, body?: string): Promise<T> {
    const signal = AbortSignal.timeout(this.#timeoutMs);
    const send = () => this.#send<T>(body === undefined ? 'GET' : 'POST', path, body, signal);
    return send().catch((error: OrgsError) => (error.cause === undefined || signal.aborted ? Promise.reject(error) : send()));
  }

  async change<T>(method: string, path: string, body?: object): Promise<T> {
    const signal = AbortSignal.timeout(Math.max(CHANGE_TIMEOUT_MS, this.#timeoutMs));
    return this.#send<T>(method, path, body && JSON.stringify(body), signal);
  }

  async #send<T>(method: string, path: string, body: string | undefined, signal: AbortSignal): Promise<T> {
    const headers = { authorization: `Bearer ${this.#token}`, 'content-type': 'application/json' };
    let response: Response, text: string;
    try {
      response = await fetch(this.#base + path, { method, headers, body, signal, redirect: 'error' });
      text = await response.text();
    } catch (cause) {
      throw new OrgsError('The Organizations service gave no answer.', { code: 'UNAVAILABLE' }, cause);
    }
    const { ok, status } = response;
    const answer = objectIn(text);
    if (status === 204 && method !== 'GET' && method !== 'POST') return undefined as T;
    if (ok && answer) return answer as T;
    if (ok) throw strangeAnswer();
    const { detail, ...problem } = (answer ?? {}) as Partial<Problem> & { detail?: string };
    const message = detail ?? `The Organizations service, or a proxy before it, answered ${status}.`;
    throw new OrgsError(message, { ...problem, code: problem.code ?? 'UNAVAILABLE', status });
  }
}

function objectIn(text: string): object | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' && value !== null ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Encodes an id as one segment of a URL's path, which cannot be `.` or `..`, or hold half of a surrogate pair. */
export function segment(field: string, id: string): string {
  if (typeof id !== 'string' || /^\.{0,2}$|\p{Surrogate}/u.test(id)) {
    throw badInput(field, `${field} must be text that can stand in a URL's path.`);
  }
  return encodeURIComponent(id);
}
