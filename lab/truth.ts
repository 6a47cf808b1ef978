import type { Log } from '../control/base/log.ts';
import type { Host, Network } from '../control/config/network.ts';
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
  inFlight: number;
}

/** Beyond this many, streams with nothing in flight are forgotten, so that varied traffic cannot fill memory. */
const STREAMS_KEPT = 2 ** 16;

/** Keeps the lab's own account of every packet, which owes nothing to the switches' counters. */
export class Ledger {
  readonly #log: Log;
  readonly #streams = new Map<string, Stream>();
  readonly #twins = new Map<string, Stream>();
  readonly #truths = new Map<string, Truth>();
  #classifier: Classifier;
  #unaccounted = 0;
  #crowdedAt = STREAMS_KEPT;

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

    const stream = { sender, header, inFlight: 0, ...this.#classifier.fateOf(sender, header) };
    if (first) this.#addTwin(key, first, stream);
    else this.#add(key, stream);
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

  sent(stream: Stream): void {
    this.#account(stream, 1);
    for (const flow of stream.flows) this.#truthOf(flow).sent++;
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

  #add(key: string, stream: Stream): void {
    if (this.#streams.size >= this.#crowdedAt) {
      for (const [each, { inFlight }] of this.#streams) if (inFlight === 0) this.#streams.delete(each);
      this.#crowdedAt = STREAMS_KEPT + 2 * this.#streams.size;
    }
    this.#streams.set(key, stream);
  }

  /** Two hosts send packets with the same header, which look alike once they are in the network. */
  #addTwin(key: string, first: Stream, second: Stream): void {
    // Only a routed stream can ever be seen again.
    const [seen, twin] = second.routed && !first.routed ? [second, first] : [first, second];
    this.#streams.set(key, seen);
    this.#twins.set(`${key} ${twin.sender.name}`, twin);
    // One stream now stands for both hosts, so its packets in flight no longer say when it can be forgotten.
    seen.inFlight = Number.POSITIVE_INFINITY;
    if (twin.routed && twin.flows.join() !== seen.flows.join()) {
      this.#log.warn(
        `${seen.sender.name} and ${twin.sender.name} send identical packets, so truth cannot tell whose ` +
          'were dropped; give one of them another srcPort',
      );
    }
  }

  #account(stream: Stream, packets: number): void {
    if (!stream.routed) return;
    stream.inFlight += packets;
    this.#unaccounted += packets;
  }

  #enrol(network: Network): void {
    for (const flow of network.flows.values()) {
      for (const layer of flow.layers) this.#truthOf(resultName(flow, layer));
    }
  }

  /** Counts a packet as no longer in flight, and gives its flows. */
  #settle(frame: Buffer): string[] {
    const stream = this.streamOf(frame);
    if (stream) this.#account(stream, -1);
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
