import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox';
import type {
  FastifyBaseLogger,
  FastifyInstance,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from 'fastify';
import type { Clock } from '../base/clock.ts';
import type { Log } from '../base/log.ts';
import type { Monitor } from '../service/monitor.ts';
import type { Objects } from '../service/objects.ts';
import type { Probes } from '../service/probes.ts';
import type { Store } from '../store/store.ts';
import type { ImpairmentView, StatusView } from './views.ts';

/** What the lab lets the API do to its links. */
export interface LabControls {
  links(): ImpairmentView[];
  /** Undefined if there is no such link. */
  impair(
    from: string,
    to: string,
    change: Partial<Omit<ImpairmentView, 'from' | 'to'>>,
  ): ImpairmentView | undefined;
}

/** What the routes serve. */
export interface Backend {
  clock: Clock;
  log: Log;
  monitor: Monitor;
  store: Store;
  objects: Objects;
  probes: Probes;
  lab: LabControls | undefined;
  status(): StatusView;
  metrics(): Promise<string>;
}

export type Api = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  TypeBoxTypeProvider
>;
