import { ClientError, GraphQLClient } from 'graphql-request';

/** What a query rejects with when the organization changes before its answer is used. */
export class OrganizationSwitched extends Error {
  name = 'OrganizationSwitched';
}

/**
 * @param {object} options
 * @param {string} options.url The gateway's GraphQL endpoint.
 * @param {() => Record<string, string>} options.credentials The headers that sign a request in.
 * @param {() => void} options.signOut
 */
export function createClient({ url, credentials, signOut }) {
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
   * @param {AbortSignal} [signal]
   * @returns {Promise<any>}
   */
  async function send(orgId, document, variables, signal) {
    // Headers are made for each request: one set on the shared client would move requests already begun.
    const requestHeaders = { ...credentials(), ...(orgId && { 'x-org-id': orgId }) };
    try {
      return await graphql.request({ document, variables, requestHeaders, signal });
    } catch (error) {
      const errors = error instanceof ClientError ? (error.response.errors ?? []) : [];
      if (errors.some(({ extensions }) => extensions?.code === 'UNAUTHENTICATED')) signOut();
      throw error;
    }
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
      return send(current, document, variables, signal).finally(() => signal.throwIfAborted());
    },

    /**
     * Never abandoned: the change may already be made, so its caller needs the answer.
     * @type {(document: string, variables?: object) => Promise<any>}
     */
    mutate: (document, variables) => send(current, document, variables),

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
