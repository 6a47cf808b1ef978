import type { Log } from '../control/base/log.ts';
import type { Host, Network } from '../control/plan/network.ts';
import { ETHER_TYPE, ETHERNET_OCTETS, ethernet, payloadCandidates, underLabels } from './capture/framing.ts';
import { Classifier, type Fate, resultName } from './classifier.ts';
import { type Header, headerKey, readHeader } from './traffic/ip.ts';

/** What the hosts sent and received of one flow, and what the links dropped, in packets. */
export interface Truth {
  type: 'truth';
  flow: string;
  sent: number;
  dropped: number;
  /** Less than `sent` − `dropped` when packets are still on their way, or a switch lost them. */
  delivered: number;
  /** The link directions that dropped any. */
  hops: { from: string; to: string; dropped: number }[];
}

/** The packets of one host that have the same header. */
export interface Stream extends Fate {
  sender: Host;
  header: Header;
}

/** Keeps the lab's own account of every packet, which owes nothing to the switches' counters. */
export class Ledger {
  readonly #log: Log;
  readonly #streams = new Map<string, Stream>();
  readonly #twins = new Map<string, Stream>();
  readonly #truths = new Map<string, Truth>();
  #classifier: Classifier;
  #unaccounted = 0;

  constructor(network: Network, log: Log) {
    this.#log = log;
    this.#classifier = new Classifier(network);
    this.#enrol(network);
  }

  /** Packets that were sent towards some host, and have neither arrived nor been dropped by a link. */
  get unaccounted(): number {
    return this.#unaccounted;
  }

  /** Packets count towards the flows of `network` from now on. */
  follow(network: Network): void {
    this.#classifier = new Classifier(network);
    this.#enrol(network);
    for (const stream of [...this.#streams.values(), ...this.#twins.values()]) {
      Object.assign(stream, this.#classifier.fateOf(stream.sender, stream.header));
    }
  }

  stream(sender: Host, header: Header): Stream {
    const key = headerKey(header);
    const first = this.#streams.get(key);
    const known = first?.sender.name === sender.name ? first : this.#twins.get(`${key} ${sender.name}`);
    if (known) return known;

    const stream = { sender, header, ...this.#classifier.fateOf(sender, header) };
    if (!first) this.#streams.set(key, stream);
    else this.#twins.set(`${key} ${sender.name}`, stream);
    if (first?.routed === false && stream.routed) {
      // Only the routed one can ever be seen again.
      this.#streams.set(key, stream);
      this.#twins.set(`${key} ${first.sender.name}`, first);
    } else if (first?.routed && stream.routed && first.flows.join() !== stream.flows.join()) {
      this.#log.warn(
        `${first.sender.name} and ${sender.name} send identical packets, so truth cannot tell whose were ` +
          'dropped; give one of them another srcPort',
      );
    }
    return stream;
  }

  /** Recognises a packet anywhere in the network, whatever labels it has by then. */
  streamOf(frame: Buffer): Stream | undefined {
    const labelled = frame.length >= ETHERNET_OCTETS && frame.readUInt16BE(12) === ETHER_TYPE.mpls;
    const payloadAt = labelled ? underLabels(frame, ETHERNET_OCTETS) : null;
    for (const at of payloadAt === null ? [ethernet(frame, 0)] : payloadCandidates(frame, payloadAt)) {
      const stream = at !== null && this.#streams.get(headerKey(readHeader(frame.subarray(at))));
      if (stream) return stream;
    }
    return undefined;
  }

  sent({ flows, routed }: Stream): void {
    if (routed) this.#unaccounted++;
    for (const flow of flows) this.#truthOf(flow).sent++;
  }

  delivered(frame: Buffer): void {
    for (const flow of this.#settle(frame)) this.#truthOf(flow).delivered++;
  }

  dropped(frame: Buffer, from: string, to: string): void {
    for (const flow of this.#settle(frame)) {
      const truth = this.#truthOf(flow);
      truth.dropped++;
      const hop = truth.hops.find((each) => each.from === from && each.to === to);
      if (hop) hop.dropped++;
      else truth.hops.push({ from, to, dropped: 1 });
    }
  }

  /** Of every flow that the network has had. */
  truths(): Truth[] {
    return structuredClone([...this.#truths.values()]);
  }

  #enrol(network: Network): void {
    for (const flow of network.flows.values()) {
      for (const layer of flow.layers) this.#truthOf(resultName(flow, layer));
    }
  }

  /** Takes a packet off the open account, and gives its flows. */
  #settle(frame: Buffer): string[] {
    const stream = this.streamOf(frame);
    if (stream?.routed) this.#unaccounted--;
    return stream?.flows ?? [];
  }

  #truthOf(flow: string): Truth {
    let truth = this.#truths.get(flow);
    if (!truth) {
      truth = { type: 'truth', flow, sent: 0, dropped: 0, delivered: 0, hops: [] };
      this.#truths.set(flow, truth);
    }
    return truth;
  }
}
