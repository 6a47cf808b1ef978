import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox';
import type {
  FastifyBaseLogger,
  FastifyInstance,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from 'fastify';
import type { Service } from '../service/service.ts';

/** What the routes serve. */
export type Backend = Pick<
  Service,
  'clock' | 'log' | 'monitor' | 'store' | 'objects' | 'probes' | 'lab' | 'status' | 'metrics'
>;

export type Api = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  TypeBoxTypeProvider
>;
