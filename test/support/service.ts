import { onTestFinished } from 'vitest';
import { type ApiOptions, startApi } from '../../control/api/server.ts';
import { MILLISECOND_NS } from '../../control/base/clock.ts';
import { type Service, type ServiceOptions, startService } from '../../control/service/service.ts';
import { labAgents } from '../../lab/agents.ts';
import { controlsOf } from '../../lab/controls.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import { type System, type SystemOptions, startSystem } from './system.ts';

/** `inLab` adds the lab's routes. With `api` undefined, nothing listens. */
type Options = Partial<ServiceOptions> & { inLab?: boolean; api?: ApiOptions };

/** A service and its API, in front of a system's switches. */
export class Served {
  readonly system: System;
  service!: Service;

  constructor(system: System) {
    this.system = system;
  }

  /** Awaits work that needs both real sockets and the system's clock. */
  async wait<T>(work: Promise<T>): Promise<T> {
    const { clock } = this.system;
    let settled = false;
    const done = () => {
      settled = true;
    };
    work.then(done, done);
    while (clock instanceof VirtualClock && !settled) await clock.advance(MILLISECOND_NS);
    return work;
  }

  /** `network` defaults to the system's, as it was given. */
  async start(options: Options = {}) {
    const { clock, log, lab, network } = this.system;
    const { api } = { api: { host: '127.0.0.1', port: 0, requestsPerSecond: 1e6 }, ...options };
    this.service = await startService({
      network,
      clock,
      log,
      startAgent: labAgents(lab, { clock, log }),
      listen: api && ((service) => startApi(service, api)),
      onPlan: (plan) => lab.ledger.follow(plan.network),
      lab: options.inLab ? controlsOf(lab) : undefined,
      ...options,
    });
    await this.system.wait(this.service.controller.ready);
  }

  fetch(path: string, init: RequestInit = {}) {
    const response = fetch(this.service.url + path, init);
    return init.method ? this.wait(response) : response;
  }

  async get(path: string) {
    return (await this.fetch(path)).json();
  }

  async send(method: string, path: string, body?: unknown) {
    const headers = body === undefined ? undefined : { 'content-type': 'application/json' };
    const response = await this.fetch(path, { method, headers, body: JSON.stringify(body) });
    return { status: response.status, body: response.status === 204 ? null : await response.json() };
  }
}

/** Call it inside a test. The file's traffic is running when it resolves, unless `traffic` is false. */
export async function startServed(
  network: string,
  options: Options & Pick<SystemOptions, 'kind'> & { traffic?: boolean } = {},
) {
  const system = await startSystem(network, { kind: options.kind, start: 'switches' });
  const served = new Served(system);
  onTestFinished(() => served.service && served.wait(served.service.kill()));
  await served.start(options);
  if (options.traffic !== false) await system.wait(system.lab.startTraffic());
  return served;
}
