// Checks and searches, through AuthZEN.

import DataLoader from 'dataloader';
import { OrgsError, type Problem, badInput, strangeAnswer } from './error';
import { requireName } from './permission';
import type { Transport } from './transport';
import type { Check, MaletSearch } from './types';

const MAX_CHECKS = 1000;
/** The most bytes of checks in one batch: the service's limit of 1 MiB, less the brackets around the checks. */
const MAX_BYTES = 1024 * 1024 - 32;
const MAX_PAGE = 1000;

interface Explained {
  context?: { error?: Problem & { message: string } };
}

interface Decision extends Explained {
  decision: unknown;
}

interface Results extends Explained {
  results?: { id: string }[];
  page?: { next_token?: unknown };
}

export class Access {
  readonly #transport: Transport;
  /** Batches the checks, each of which is keyed by its JSON. It caches no answer. */
  readonly #checks: DataLoader<string, boolean>;

  constructor(transport: Transport) {
    this.#transport = transport;
    const decideAll = async (checks: readonly string[]) => (await Promise.all(batchesOf(checks).map((batch) => this.#decide(batch)))).flat();
    this.#checks = new DataLoader(decideAll, { cache: false });
  }

  async allows(check: Check): Promise<boolean> {
    const [asker, orgId, maletId] = [askerOf(check, 'allows'), optionalId('orgId', check.orgId), optionalId('maletId', check.maletId)];
    if (orgId === undefined && maletId === undefined) throw badInput('orgId', 'A check needs an orgId, a maletId or both.');
    const resource = maletId === undefined ? { type: 'organization', id: orgId } : { type: 'malet', id: maletId, ...within(orgId) };
    return this.#checks.load(JSON.stringify({ ...asker, resource }));
  }

  async malets(search: MaletSearch): Promise<string[]> {
    const question = { ...askerOf(search, 'malets'), resource: { type: 'malet', ...within(optionalId('orgId', search.orgId)) } };
    const ids = new Set<string>();
    let token = '';
    do {
      const body = JSON.stringify({ ...question, page: { limit: MAX_PAGE, token } });
      const answer = await this.#transport.read<Results>('/access/v1/search/resource', body);
      const [failure, next] = [failureOf(answer), answer.page?.next_token];
      if (failure) throw failure;
      if (!Array.isArray(answer.results) || typeof next !== 'string' || (next !== '' && next === token)) throw strangeAnswer();
      for (const { id } of answer.results) ids.add(id);
      token = next;
    } while (token !== '');
    return [...ids];
  }

  /** Sends one batch of checks. The result has one verdict or error per check, in the same order. */
  async #decide(checks: string[]): Promise<(boolean | Error)[]> {
    try {
      const body = `{"evaluations":[${checks.join(',')}]}`;
      const { evaluations } = await this.#transport.read<{ evaluations?: Decision[] }>('/access/v1/evaluations', body);
      if (!Array.isArray(evaluations) || evaluations.length !== checks.length) throw strangeAnswer();
      return evaluations.map((one) => failureOf(one) ?? (typeof one.decision === 'boolean' ? one.decision : strangeAnswer()));
    } catch (error) {
      return checks.map(() => error as Error);
    }
  }
}

/** Splits checks into batches, in order. A check that is too large by itself gets its own batch, and so fails no other. */
function batchesOf(checks: readonly string[]): string[][] {
  const batches: string[][] = [];
  let [batch, bytes] = [[] as string[], Infinity];
  for (const check of checks) {
    const size = Buffer.byteLength(check) + 1;
    if (batch.length === MAX_CHECKS || bytes + size > MAX_BYTES) {
      [batch, bytes] = [[], 0];
      batches.push(batch);
    }
    batch.push(check);
    bytes += size;
  }
  return batches;
}

function askerOf({ userId, permission }: MaletSearch, caller: string): object {
  requireName(permission, caller);
  if (typeof userId !== 'string') throw badInput('userId', 'userId must be text.');
  return { subject: { type: 'user', id: userId }, action: { name: permission } };
}

/** Validates an optional id. An empty id does not count as absent: it names nothing, and so allows nothing. */
function optionalId(field: string, id: unknown): string | undefined {
  if (id === undefined || id === null) return undefined;
  if (typeof id !== 'string') throw badInput(field, `${field} must be text.`);
  return id;
}

const within = (orgId: string | undefined): object => (orgId === undefined ? {} : { properties: { orgId } });

function failureOf(answer: Explained | null): OrgsError | undefined {
  const error = answer?.context?.error;
  return answer ? error && new OrgsError(error.message, error) : strangeAnswer();
}
