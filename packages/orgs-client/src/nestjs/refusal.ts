import * as nest from '@nestjs/common';

/** The class of errors that NestJS does not log as faults. NestJS 10 lacks it, and gets a plain `Error`. */
const Expected: new (message: string, options: ErrorOptions) => Error = nest.IntrinsicException ?? Error;

const STATUSES = { UNAUTHENTICATED: 401, BAD_USER_INPUT: 400, FORBIDDEN: 403, UNAVAILABLE: 503, INTERNAL_SERVER_ERROR: 500 };

/** Why the guard does not let a call through. */
export class Refusal extends Error {
  constructor(
    readonly code: keyof typeof STATUSES,
    message: string,
    readonly details: { field?: string; permission?: string } = {},
    cause?: unknown,
  ) {
    super(message, { cause });
  }

  /**
   * The exception to throw. It gives a controller's caller the right HTTP status, and a resolver's caller `extensions.code`.
   */
  toException(isGraphql: boolean): Error {
    const { code, message, details, cause } = this;
    // NestJS's Apollo driver would replace the code of an HttpException.
    if (isGraphql) return Object.assign(new Expected(message, { cause }), { extensions: { code, ...details } });
    const statusCode = STATUSES[code];
    return new nest.HttpException({ statusCode, message, code, ...details }, statusCode, { cause });
  }
}

export const badInput = (field: string, message: string): Refusal => new Refusal('BAD_USER_INPUT', message, { field });
