import { codec } from '../../proto/codec.ts';

/** gRPC's status codes, which P4Runtime also uses for single updates and for arbitration. */
export const Code = {
  OK: 0,
  CANCELLED: 1,
  UNKNOWN: 2,
  INVALID_ARGUMENT: 3,
  DEADLINE_EXCEEDED: 4,
  NOT_FOUND: 5,
  ALREADY_EXISTS: 6,
  PERMISSION_DENIED: 7,
  RESOURCE_EXHAUSTED: 8,
  FAILED_PRECONDITION: 9,
  ABORTED: 10,
  OUT_OF_RANGE: 11,
  UNIMPLEMENTED: 12,
  INTERNAL: 13,
  UNAVAILABLE: 14,
  DATA_LOSS: 15,
  UNAUTHENTICATED: 16,
} as const;

export interface Status {
  code: number;
  message: string;
  /** A serialised `google.rpc.Status`, from the trailers. */
  details?: Buffer;
}

export function codeName(code: number): string {
  return Object.keys(Code)[code] ?? `status ${code}`;
}

const statusCodec = codec('google.rpc.Status');
const errorCodec = codec('p4.v1.Error');

/** What became of each update of a failed write, or each entity of a failed read. Empty if the status does not say. */
export function outcomesOf({ code, details }: Status): Status[] {
  if (code !== Code.UNKNOWN || !details) return [];
  try {
    return statusCodec.decode(details).details.map(({ value }) => {
      const { canonicalCode, message } = errorCodec.decode(value);
      return { code: canonicalCode, message };
    });
  } catch {
    return [];
  }
}

/** The inverse of `outcomesOf`, for a server. */
export function detailsOf(outcomes: readonly Status[]): Buffer {
  const details = outcomes.map(({ code, message }) => ({
    type_url: 'type.googleapis.com/p4.v1.Error',
    value: errorCodec.encode({ canonicalCode: code, message }),
  }));
  return statusCodec.encode({ code: Code.UNKNOWN, details });
}

/** The switch refused a call, or could not be reached. */
export class RpcError extends Error implements Status {
  override readonly name: string = 'RpcError';
  readonly code: number;
  readonly details?: Buffer;

  constructor(code: number, message: string, details?: Buffer) {
    super(message);
    this.code = code;
    this.details = details;
  }
}

/** A local mistake: the name or value does not fit the program's P4Info. Nothing was sent. */
export class P4InfoError extends Error {
  override readonly name: string = 'P4InfoError';
}
