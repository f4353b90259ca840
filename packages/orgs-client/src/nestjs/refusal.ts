import { HttpException } from '@nestjs/common';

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

  /** What NestJS answers with the right status to a controller's caller, and with `extensions.code` to a resolver's. */
  toException(isGraphql: boolean): HttpException {
    const { code, message, details, cause } = this;
    const statusCode = STATUSES[code];
    // NestJS's Apollo driver replaces the code of any exception whose body has a `statusCode`.
    const body = { ...(isGraphql ? {} : { statusCode }), message, code, ...details };
    return Object.assign(new HttpException(body, statusCode, { cause }), { extensions: { code, ...details } });
  }
}

export const badInput = (field: string, message: string): Refusal => new Refusal('BAD_USER_INPUT', message, { field });
