import type { Messages, Methods } from './generated/messages.ts';
import { schema } from './schema.ts';

/** A message as its sender gives it: any field may be left out. */
export type Draft<T> = T extends Uint8Array
  ? Uint8Array
  : T extends readonly (infer Item)[]
    ? readonly Draft<Item>[]
    : T extends object
      ? { [Field in keyof T]?: Draft<T[Field]> }
      : T;

export interface Codec<T> {
  encode(message: Draft<T>): Buffer;
  decode(bytes: Uint8Array): T;
}

export interface Method<Request, Response> {
  path: string;
  request: Codec<Request>;
  response: Codec<Response>;
}

const DECODING = { longs: BigInt, enums: String, defaults: true };

function codecOf<T>(name: string): Codec<T> {
  const type = schema.lookupType(name);
  return {
    encode: (message) => type.encode(type.fromObject(message as object)).finish() as Buffer,
    decode: (bytes) => type.toObject(type.decode(bytes), DECODING) as T,
  };
}

export function codec<Name extends keyof Messages>(name: Name): Codec<Messages[Name]> {
  return codecOf(name);
}

export function method<Path extends keyof Methods>(path: Path): Method<Methods[Path][0], Methods[Path][1]> {
  const [, service = '', name = ''] = path.split('/');
  const found = schema.lookupService(service).methods[name];
  if (!found?.resolvedRequestType || !found.resolvedResponseType) throw new Error(`no gRPC method ${path}`);
  return {
    path,
    request: codecOf(found.resolvedRequestType.fullName),
    response: codecOf(found.resolvedResponseType.fullName),
  };
}
