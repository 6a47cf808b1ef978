import { type Cancel, type Clock, SECOND_NS } from '../../base/clock.ts';
import { messageOf } from '../../base/errors.ts';
import type { Log } from '../../base/log.ts';
import { parseEndpoint } from '../../config/addresses.ts';
import { durationNs } from '../../config/units.ts';
import type { OamCounters, SessionEvent } from '../../model/session-results.ts';
import type { Effects, Moment } from '../../oam/effects.ts';
import { Endpoint, noCounters, type SwitchFacts } from '../../oam/endpoint.ts';
import type { EgressReading, EgressRequest } from '../../oam/flows/egress-reading.ts';
import { needsUdp } from '../../oam/series.ts';
import { TokenBucket } from '../../oam/token-bucket.ts';
import type { OamPlan } from '../../plan/oam-plan.ts';
import type { OamSwitch } from './switch-port.ts';
import { SwitchPort } from './switch-port.ts';
import { type OpenUdp, openUdpSocket, UdpPort } from './udp.ts';

export interface OamOptions {
  node: string;
  clock: Clock;
  log: Log;
  emit(event: SessionEvent): void;
  /** By default, a real socket. */
  openUdp?: OpenUdp;
}

const WARNING_SPACING_NS = 10n * SECOND_NS;
const WARNING_BURST = 5;

/** RFC 6374 for one node: gives the I/O-free `Endpoint` its switch, its socket and its timer. */
export class OamDriver {
  readonly #options: OamOptions;
  readonly #udp: UdpPort;
  /** RFC 7876 §4.2: a peer must not be able to flood the log. */
  readonly #warnings = new TokenBucket(WARNING_SPACING_NS, WARNING_BURST);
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
      warn: (text) => this.#warn(text),
    });
  }

  /** Takes a new plan, once its entries are in the switch. Sessions that it leaves unchanged carry on. */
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

  /** The connection or the primary role is lost. Nothing is sent until the next `attach`. */
  detach(): void {
    this.#attached?.unsubscribe();
    this.#attached = null;
    this.#timer?.cancel();
    this.#timer = null;
    this.#endpoint?.pause();
  }

  /**
   * Asks egresses about finished batches, loss first, repeating what goes unanswered for up to `withinNs`.
   * It never rejects. The readings are in the order of the requests.
   */
  async queryEgresses(requests: readonly EgressRequest[], withinNs: bigint): Promise<EgressReading[]> {
    while (this.#opening) await this.#opening;
    if (!this.#attached || !this.#endpoint)
      return requests.map(() => ({ reason: 'the ingress is not connected' }));
    return new Promise((resolve) =>
      this.#drive((endpoint, now) => endpoint.egresses.read(requests, withinNs, now, resolve)),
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
          this.#warn(`cannot send a ${departure.type} message: ${messageOf(error)}`);
        }
      },
      sendUdp: (to, message) => this.#attached && this.#udp.send(message, to),
      emit: (event) => this.#options.emit(event),
      warn: (text) => this.#warn(text),
      readCell: (read, done) => (this.#attached ? this.#attached.port.readCell(read, done) : done(null)),
      setBuckets: (cell, boundsNs, done) => {
        this.#attached?.port.setBuckets(cell, boundsNs).then(done, (error) => {
          this.#warn(`cannot set the time buckets that a query asked for: ${messageOf(error)}`);
          done(null);
        });
      },
    };
  }

  #warn(text: string): void {
    const { clock, log, node } = this.#options;
    if (!this.#warnings.take(clock.monotonicNs())) {
      this.#unlogged++;
      return;
    }
    log.warn(
      `${node}: ${text}${this.#unlogged > 0 ? ` (and ${this.#unlogged} earlier warnings were not logged)` : ''}`,
    );
    this.#unlogged = 0;
  }
}

function factsOf({ epoch, pipeline }: OamSwitch): SwitchFacts {
  return { epoch: epoch >>> 0, narrowCounters: pipeline.target.narrowCounters ?? false };
}
