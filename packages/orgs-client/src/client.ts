import { Access } from './access';
import { requireName } from './permission';
import { type OrgsOptions, Transport, segment } from './transport';
import type * as Api from './types';

/** A client for the Organizations service. It caches nothing. A method that gets no proper answer rejects with an `OrgsError`. */
export class OrgsClient {
  // Not `#` fields: test doubles and tracing tools wrap a provider in a proxy, through which those cannot be read.
  private readonly transport: Transport;
  private readonly access: Access;

  constructor(options: OrgsOptions) {
    this.transport = new Transport(options);
    this.access = new Access(this.transport);
  }

  /**
   * Whether the user holds the permission in the organization or on the Malet. Checks that are made in the same tick are
   * sent as one request.
   */
  allows(check: Api.Check): Promise<boolean> {
    return this.access.allows(check);
  }

  /** The ids of all the Malets on which the user holds the permission. */
  malets(search: Api.MaletSearch): Promise<string[]> {
    return this.access.malets(search);
  }

  /**
   * Checks a permission or a membership, and returns the verdict with the member's roles and permissions. For a plain yes or
   * no, use `allows`.
   */
  async authorize(question: Api.Question): Promise<Api.Verdict> {
    // The route would take an undefined permission for a question about membership, and allow every member.
    if ('permission' in question) requireName(question.permission, 'authorize');
    return this.transport.read('/internal/authorize', JSON.stringify(question));
  }

  catalog(): Promise<Api.CatalogEntries> {
    return this.transport.read('/internal/catalog');
  }

  /** The organization that a host belongs to. It rejects with NOT_FOUND if there is none. */
  async tenant(host: string): Promise<Api.Tenant> {
    return this.transport.read(`/internal/tenants/${segment('host', host)}`);
  }

  /** Sends an event to the organization's webhooks. */
  publish(event: Api.PublishedEvent): Promise<Api.Published> {
    return this.transport.change('POST', '/internal/events', event);
  }

  /** Adds an event to the organization's audit log. */
  audit(event: Api.AuditEvent): Promise<Api.Recorded> {
    return this.transport.change('POST', '/internal/audit', event);
  }

  async registerMalet(maletId: string, owner: Api.MaletOwner): Promise<void> {
    await this.transport.change('PUT', `/internal/malets/${segment('maletId', maletId)}`, owner);
  }

  async unregisterMalet(maletId: string): Promise<void> {
    await this.transport.change('DELETE', `/internal/malets/${segment('maletId', maletId)}`);
  }

  /** Updates the name and the address that the user has shared with their organizations. */
  async refreshUser(userId: string, details: Api.UserDetails): Promise<void> {
    await this.transport.change('PUT', `/internal/users/${segment('userId', userId)}`, details);
  }

  /** Begins to erase a user. `emails` are addresses of theirs that the service may not know. */
  async eraseUser(userId: string, known: { emails?: string[] } = {}): Promise<Api.Erasure> {
    return this.transport.change('DELETE', `/internal/users/${segment('userId', userId)}`, known);
  }

  /** The status of the user's erasure. */
  async erasure(userId: string): Promise<Api.Erasure> {
    return this.transport.read(`/internal/users/${segment('userId', userId)}`);
  }
}
