/** A refusal by the Organizations service, in the fields of its `application/problem+json`. */
export interface Problem {
  /** The error's code, such as BAD_USER_INPUT or CONFLICT. It is UNAVAILABLE when there was no answer. */
  code: string;
  /** The HTTP status. It is absent when there was no answer. */
  status?: number;
  /** A more specific cause than `code`, such as UNKNOWN_PERMISSION or LAST_OWNER. */
  reason?: string;
  field?: string;
  limit?: number;
  /** How many seconds to wait before a retry. If this is present, the request was turned away and has changed nothing. */
  retryAfter?: number;
  /** With LAST_OWNER: the organizations that need another owner. */
  organizationIds?: string[];
}

/** The Organizations service has refused a request, or has not answered it. */
export class OrgsError extends Error implements Problem {
  override readonly name = 'OrgsError';
  readonly code: string;
  readonly status?: number;
  readonly reason?: string;
  readonly field?: string;
  readonly limit?: number;
  readonly retryAfter?: number;
  readonly organizationIds?: string[];

  constructor(message: string, problem: Problem, cause?: unknown) {
    super(message, cause === undefined ? {} : { cause });
    this.code = problem.code;
    this.status = problem.status;
    this.reason = problem.reason;
    this.field = problem.field;
    this.limit = problem.limit;
    this.retryAfter = problem.retryAfter;
    this.organizationIds = problem.organizationIds;
  }
}

export const badInput = (field: string, message: string): OrgsError => new OrgsError(message, { code: 'BAD_USER_INPUT', field });

export const strangeAnswer = (): OrgsError =>
  new OrgsError('The answer is not one that the Organizations service gives. Check the URL.', { code: 'UNAVAILABLE' });
