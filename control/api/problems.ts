import { STATUS_CODES } from 'node:http';
import { messageOf } from '../base/errors.ts';
import { fieldName, NetworkError } from '../config/problems.ts';
import { ChangeError } from '../controller/controller.ts';
import { ReadOnlyError } from '../service/objects.ts';
import { ProbeError } from '../service/probes.ts';
import { StoreError } from '../store/store.ts';
import type { Problem } from './envelopes.ts';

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

export function refusalOf({ problems }: NetworkError, statusCode = 400): HttpError {
  const errors = problems.map(({ at, message }) => ({ field: fieldName(at), detail: message }));
  return badFields(errors, statusCode);
}

function statusOf(error: unknown): number {
  if (error instanceof ChangeError) return error.kind === 'refused' ? 502 : 503;
  if (error instanceof ProbeError) return error.kind === 'busy' ? 429 : 504;
  if (error instanceof ReadOnlyError) return 409;
  return error instanceof StoreError ? 507 : ((error as Partial<HttpError>).statusCode ?? 500);
}

/** RFC 9457. */
export function problemOf(error: unknown): Problem {
  if (error instanceof NetworkError) return problemOf(refusalOf(error));
  const status = statusOf(error);
  return {
    type: 'about:blank',
    title: STATUS_CODES[status] ?? 'Error',
    status,
    detail: status === 415 ? 'send the body as JSON, with Content-Type: application/json' : messageOf(error),
    errors: error instanceof HttpError ? error.errors : undefined,
  };
}
