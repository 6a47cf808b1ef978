import { type Cancel, SECOND_NS } from '../../base/clock.ts';
import { messageOf } from '../../base/errors.ts';
import type { Effects, Moment } from '../../oam/effects.ts';
import { Endpoint, noCounters, type SwitchFacts } from '../../oam/endpoint.ts';
import type { FarReading, FarRequest } from '../../oam/far-reading.ts';
import type { OamCounters } from '../../oam/results.ts';
import { needsUdp } from '../../oam/series.ts';
import { TokenBucket } from '../../oam/token-bucket.ts';
import { parseEndpoint } from '../../plan/addresses.ts';
import type { OamPlan } from '../../plan/oam-plan.ts';
import { durationNs } from '../../plan/units.ts';
import type { Oam, OamOptions, OamSwitch } from './contract.ts';
import { SwitchPort } from './switch-port.ts';
import { openUdpSocket, UdpPort } from './udp.ts';

export type { Oam, OamOptions, OamSwitch } from './contract.ts';
export type { OpenUdp, UdpSocket } from './udp.ts';

const NOTICE_SPACING_NS = 10n * SECOND_NS;
const NOTICE_BURST = 5;

export function createOam(options: OamOptions): Oam {
  return new OamDriver(options);
}

/** Gives the I/O-free `Endpoint` its switch, its socket and its timer. */
class OamDriver implements Oam {
  readonly #options: OamOptions;
  readonly #udp: UdpPort;
  /** RFC 7876 §4.2: a peer must not be able to flood the log. */
  readonly #notices = new TokenBucket(NOTICE_SPACING_NS, NOTICE_BURST);
  #unlogged = 0;
  #plan: OamPlan | null = null;
  #taiOffsetNs = 0n;
  #attached: { to: OamSwitch; port: SwitchPort; unsubscribe: Cancel } | null = null;
  #endpoint: Endpoint | null = null;
  #timer: { dueNs: bigint; cancel: Cancel } | null = null;
  /** While the UDP socket opens, queries wait, since they must name its port. */
  #opening: Promise<void> | null = null;

  constructor(options: OamOptions) {
    this.#options = options;
    this.#udp = new UdpPort({
      open: options.openUdp ?? openUdpSocket,
      onMessage: (message) => this.#drive((endpoint, now) => endpoint.receiveUdp(message, now)),
      notify: (text) => this.#notify(text),
    });
  }

  apply(plan: OamPlan): void {
    this.#plan = plan;
    this.#taiOffsetNs = durationNs(plan.settings.taiOffset);
    if (this.#attached) this.#start(plan, this.#attached.port.now());
  }

  attach(to: OamSwitch): void {
    this.detach();
    const port = new SwitchPort(to, this.#options.clock);
    const unsubscribe = to.pipeline.onGach((packet) => {
      const { port: inPort, labels, expired, channelType, message, channel, cell } = packet;
      const at = port.momentAt(packet.arrivalTicks);
      const arrival = { port: inPort, labels, expired, channelType, message, channel, cell, at };
      this.#drive((endpoint, now) => endpoint.receive(arrival, now));
    });
    this.#attached = { to, port, unsubscribe };
    this.#endpoint?.resume(factsOf(to), port.now());
    if (this.#plan) this.#start(this.#plan, port.now());
  }

  detach(): void {
    this.#attached?.unsubscribe();
    this.#attached = null;
    this.#timer?.cancel();
    this.#timer = null;
    this.#endpoint?.pause();
  }

  async readFarEnd(requests: readonly FarRequest[], withinNs: bigint): Promise<FarReading[]> {
    while (this.#opening) await this.#opening;
    if (!this.#attached || !this.#endpoint)
      return requests.map(() => ({ reason: 'the ingress is not connected' }));
    return new Promise((resolve) =>
      this.#drive((endpoint, now) => endpoint.readFarEnd(requests, withinNs, now, resolve)),
    );
  }

  counters(): OamCounters {
    return this.#endpoint?.counters ?? noCounters();
  }

  async stop(): Promise<void> {
    this.detach();
    await this.#udp.close();
  }

  #start(plan: OamPlan, now: Moment): void {
    if (this.#endpoint) this.#endpoint.apply(plan, now);
    else if (this.#attached)
      this.#endpoint = new Endpoint(plan, factsOf(this.#attached.to), this.#effects(), now);

    const { host, port } = parseEndpoint(plan.settings.udp);
    const opening = this.#udp.listen(needsUdp(plan) ? { address: host, port } : null).then((udp) => {
      if (this.#opening !== opening) return;
      this.#opening = null;
      this.#drive((endpoint) => endpoint.listenAt(udp));
    });
    this.#opening = opening;
  }

  /** Runs one step of the protocol, and then sets the timer for the next. */
  #drive(step: (endpoint: Endpoint, now: Moment) => void): void {
    const endpoint = this.#endpoint;
    if (!endpoint || !this.#attached) return;
    const now = this.#attached.port.now();
    step(endpoint, now);

    const dueNs = this.#opening ? null : endpoint.dueNs;
    if (dueNs === null || !this.#attached || (this.#timer && this.#timer.dueNs <= dueNs)) return;
    this.#timer?.cancel();
    const cancel = this.#options.clock.after(dueNs - now.monotonicNs, () => {
      this.#timer = null;
      this.#drive((_, later) => this.#opening || endpoint.tick(later));
    });
    this.#timer = { dueNs, cancel };
  }

  #effects(): Effects {
    return {
      send: (departure) => {
        try {
          this.#attached?.port.send(departure, this.#taiOffsetNs);
        } catch (error) {
          this.#notify(`cannot send a ${departure.type} message: ${messageOf(error)}`);
        }
      },
      sendUdp: (to, message) => this.#attached && this.#udp.send(message, to),
      emit: (event) => this.#options.emit(event),
      notify: (text) => this.#notify(text),
      readCell: (read, done) => (this.#attached ? this.#attached.port.readCell(read, done) : done(null)),
      setBuckets: (cell, boundsNs, done) => {
        this.#attached?.port.setBuckets(cell, boundsNs).then(done, (error) => {
          this.#notify(`cannot set the time buckets that a query asked for: ${messageOf(error)}`);
          done(null);
        });
      },
    };
  }

  #notify(text: string): void {
    const { clock, log, node } = this.#options;
    if (!this.#notices.take(clock.monotonicNs())) {
      this.#unlogged++;
      return;
    }
    log.warn(
      `${node}: ${text}${this.#unlogged > 0 ? ` (and ${this.#unlogged} earlier notices were not logged)` : ''}`,
    );
    this.#unlogged = 0;
  }
}

function factsOf({ epoch, pipeline }: OamSwitch): SwitchFacts {
  return { epoch: epoch >>> 0, narrowCounters: pipeline.target.narrowCounters ?? false };
}
