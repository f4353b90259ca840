import { ClientError, GraphQLClient } from 'graphql-request';

/** What a query rejects with when the organization changes before its answer is used. */
export class OrganizationSwitched extends Error {
  name = 'OrganizationSwitched';
}

/** The pause before each further try of a mutation, in milliseconds. */
const PAUSES = [250, 1000, 4000];

/** @type {(error: unknown) => Record<string, unknown>[]} */
const extensionsOf = (error) =>
  error instanceof ClientError ? (error.response.errors ?? []).map(({ extensions }) => extensions ?? {}) : [];

/**
 * Whether no answer came, or one that leaves it open if the change was made.
 * @param {unknown} error
 */
function mayBeRetried(error) {
  const open = ['UNAVAILABLE', 'SUBREQUEST_HTTP_ERROR', 'GATEWAY_TIMEOUT'];
  if (!(error instanceof ClientError)) return error instanceof TypeError;
  return error.response.status >= 502 || extensionsOf(error).some(({ code }) => open.includes(String(code)));
}

/**
 * @param {object} options
 * @param {string} options.url The gateway's GraphQL endpoint.
 * @param {() => Record<string, string>} options.credentials The headers that sign a request in.
 * @param {() => void} options.signOut
 * @param {number[]} [options.pauses]
 */
export function createClient({ url, credentials, signOut, pauses = PAUSES }) {
  const graphql = new GraphQLClient(url);
  /** @type {string | null} Null is the personal context. */
  let current = null;
  let queries = new AbortController();
  /** @type {Promise<unknown>} */
  let lastMove = Promise.resolve();

  /**
   * @param {string | null} orgId
   * @param {string} document
   * @param {object} [variables]
   * @param {{ signal?: AbortSignal, headers?: Record<string, string> }} [more]
   * @returns {Promise<any>}
   */
  async function send(orgId, document, variables, { signal, headers } = {}) {
    // Headers are made for each request: one set on the shared client would move requests already begun.
    const requestHeaders = { ...credentials(), ...(orgId && { 'x-org-id': orgId }), ...headers };
    try {
      return await graphql.request({ document, variables, requestHeaders, signal });
    } catch (error) {
      if (extensionsOf(error).some(({ code }) => code === 'UNAUTHENTICATED')) signOut();
      throw error;
    }
  }

  /**
   * Every try has the same key and organization, so the change is made once however many of them arrive.
   * @param {string | null} orgId
   * @param {string} document
   * @param {object} [variables]
   */
  async function sendUntilAnswered(orgId, document, variables) {
    const headers = { 'idempotency-key': crypto.getRandomValues(new Uint32Array(4)).join('-') };
    for (const pause of pauses) {
      try {
        return await send(orgId, document, variables, { headers });
      } catch (error) {
        if (!mayBeRetried(error)) throw error;
        const asked = extensionsOf(error).map(({ retryAfter }) => 1000 * Number(retryAfter ?? 0));
        await new Promise((resolve) => setTimeout(resolve, Math.max(pause, ...asked)));
      }
    }
    return send(orgId, document, variables, { headers });
  }

  /**
   * Moves go one at a time, so that the client and the server both end at the last one asked for.
   * @param {string} document
   * @param {object} [variables]
   */
  function move(document, variables) {
    const moved = lastMove.then(async () => {
      const { context } = await send(null, document, variables);
      const next = context.membership?.organizationId ?? null;
      if (next !== current) {
        const stale = queries;
        [current, queries] = [next, new AbortController()];
        stale.abort(new OrganizationSwitched());
      }
      return context;
    });
    lastMove = moved.catch(() => {});
    return moved;
  }

  const CONTEXT = '{ membership { organizationId role permissions } lastMaletId }';
  return {
    get orgId() {
      return current;
    },

    /** @type {(document: string, variables?: object) => Promise<any>} */
    query(document, variables) {
      const { signal } = queries;
      return send(current, document, variables, { signal }).finally(() => signal.throwIfAborted());
    },

    /**
     * Never abandoned: the change may already be made, so its caller needs the answer. It is sent again if none comes.
     * @type {(document: string, variables?: object) => Promise<any>}
     */
    mutate: (document, variables) => sendUntilAnswered(current, document, variables),

    /**
     * For a mutation that ignores Idempotency-Key, as those of other subgraphs may.
     * @type {(document: string, variables?: object) => Promise<any>}
     */
    mutateWithoutRetry: (document, variables) => send(current, document, variables),

    /** @type {(orgId: string | null, maletId?: string) => Promise<any>} */
    switchOrganization: (orgId, maletId) =>
      move(
        `mutation ($orgId: ID, $maletId: ID) {
          context: switchOrganization(orgId: $orgId, maletId: $maletId) ${CONTEXT}
        }`,
        { orgId, maletId },
      ),

    /** Returns to where the user last worked, on any device. */
    restore: () => move(`{ context: viewerContext ${CONTEXT} }`),
  };
}
