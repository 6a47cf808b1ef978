import { STATUS_CODES } from 'node:http';
import { messageOf } from '../base/errors.ts';
import { ChangeError } from '../controller/controller.ts';
import { fieldName, NetworkError } from '../plan/problems.ts';
import { ReadOnlyError } from '../service/objects.ts';
import { StoreError } from '../store/store.ts';
import type { Problem } from './views.ts';

/** A refusal with its HTTP status. */
export class HttpError extends Error {
  override readonly name: string = 'HttpError';
  readonly statusCode: number;
  readonly errors: Problem['errors'];

  constructor(statusCode: number, detail: string, errors?: Problem['errors']) {
    super(detail);
    this.statusCode = statusCode;
    this.errors = errors;
  }
}

export function badFields(errors: NonNullable<Problem['errors']>, statusCode = 400): HttpError {
  const lines = errors.map(({ field, detail }) => (field ? `${field}: ${detail}` : detail));
  return new HttpError(statusCode, lines.join('\n'), errors);
}

/** Names each field from the object at `within`, which is the body, or else from the top of the network. */
export function refusalOf(error: NetworkError, within: string[], statusCode = 400): HttpError {
  const errors = error.problems.map(({ at, message }) => {
    const inside = within.every((key, index) => at[index] === key);
    return { field: fieldName(inside ? at.slice(within.length) : at), detail: message };
  });
  return badFields(errors, statusCode);
}

function statusOf(error: unknown): number {
  if (error instanceof ChangeError) return error.kind === 'refused' ? 502 : 503;
  if (error instanceof ReadOnlyError) return 409;
  return error instanceof StoreError ? 507 : ((error as Partial<HttpError>).statusCode ?? 500);
}

/** RFC 9457. */
export function problemOf(error: unknown): Problem {
  if (error instanceof NetworkError) return problemOf(refusalOf(error, []));
  const status = statusOf(error);
  return {
    type: 'about:blank',
    title: STATUS_CODES[status] ?? 'Error',
    status,
    detail: status === 415 ? 'send the body as JSON, with Content-Type: application/json' : messageOf(error),
    errors: error instanceof HttpError ? error.errors : undefined,
  };
}
