import ipaddr from 'ipaddr.js';
import { InputError } from '../../control/base/errors.ts';
import type { Log } from '../../control/base/log.ts';
import { trafficAddresses } from '../../control/config/check/lab.ts';
import { hasPorts } from '../../control/config/ip-protocols.ts';
import type { Host, Network } from '../../control/config/network.ts';
import { portRange, protocolNumber } from '../../control/config/read/spellings.ts';
import type { TrafficSpec } from '../../control/config/schema/lab.ts';
import { durationNs } from '../../control/config/units.ts';
import { type Capture, readCapture } from '../capture/read.ts';
import { Classifier, isOnLink } from '../classifier.ts';
import { seededRandom } from '../random.ts';
import { framer, type Generation, generate, replay } from './departures.ts';
import { PROTOCOL, readHeader } from './ip.ts';
import type { Source } from './source.ts';

const DEFAULT_RATE = 100;
const DEFAULT_OCTETS = 200;
const DISCARD_PORT = 9;
const FIRST_DYNAMIC_PORT = 49_152;
const DYNAMIC_PORTS = 16_384;
const PACKETS_SAMPLED = 1000;

const octetsOf = (address: string): Buffer => Buffer.from(ipaddr.parse(address).toByteArray());

function generationOf(entry: TrafficSpec, index: number, network: Network): Generation {
  const addresses = trafficAddresses(entry, network);
  if (!addresses) throw new InputError(`The traffic from ${entry.from} has no usable pair of addresses.`);
  const src = octetsOf(addresses[0]);
  const named = protocolNumber(entry.protocol ?? PROTOCOL.udp);
  const protocol = named === PROTOCOL.icmp && src.length === 16 ? PROTOCOL.icmpv6 : named;
  const srcPorts = portRange(entry.srcPort ?? FIRST_DYNAMIC_PORT + (index % DYNAMIC_PORTS));
  const dstPorts = portRange(entry.dstPort ?? DISCARD_PORT);
  return {
    header: {
      src,
      dst: octetsOf(addresses[1]),
      protocol,
      srcPort: hasPorts(protocol) ? srcPorts[0] : null,
      dstPort: hasPorts(protocol) ? dstPorts[0] : null,
      dscp: entry.dscp ?? 0,
    },
    srcPorts: srcPorts[1] - srcPorts[0] + 1,
    dstPorts: dstPorts[1] - dstPorts[0] + 1,
    octets: entry.size ?? DEFAULT_OCTETS,
    packetsPerSecond: entry.rate ?? DEFAULT_RATE,
    burst: entry.burst ?? 1,
    poisson: entry.pattern === 'poisson',
  };
}

/** A host on a pseudowire addresses the far host itself; any other addresses its gateway. */
function nextMac(sender: Host, network: Network): string {
  for (const { service } of network.paths.values()) {
    if (service.kind === 'pseudowire' && service.from.name === sender.name) return service.to.mac;
  }
  return sender.at.mac;
}

/** A capture keeps its addresses, which the network file may know nothing of. */
function warnOfStrays({ packets }: Capture, sender: Host, network: Network, log: Log): void {
  const classifier = new Classifier(network);
  const step = Math.ceil(packets.length / PACKETS_SAMPLED);
  const sample = packets.filter((_, at) => at % step === 0).map(({ bytes }) => readHeader(bytes));
  const strays = sample.filter((header) => !classifier.fateOf(sender, header).routed);
  const stray = strays.find(({ dst }) => !isOnLink(dst));
  if (!stray) return;
  log.warn(
    `no path from ${sender.at.node} carries about ${Math.ceil((100 * strays.length) / sample.length)}% of the ` +
      `packets that ${sender.name} replays, such as those to ${ipaddr.fromByteArray([...stray.dst])}; ` +
      'add their destinations to a path\'s "to", where 0.0.0.0/0 and ::/0 take everything',
  );
}

/** `index` tells the entry from the lab's others, for its random draws and its default source port. */
export function sourceOf(entry: TrafficSpec, index: number, network: Network, log: Log): Source {
  const sender = network.hosts.get(entry.from);
  if (!sender) throw new InputError(`There is no host "${entry.from}".`);
  const makeFrame = framer(sender, nextMac(sender, network));
  const limits = {
    sender,
    startNs: entry.start === undefined ? 0n : durationNs(entry.start),
    durationNs: entry.duration === undefined ? null : durationNs(entry.duration),
    count: entry.count ?? Infinity,
  };
  if (entry.pcap === undefined) {
    const random = seededRandom(network.spec.lab?.seed ?? 1, `traffic ${index}`);
    return { ...limits, departures: generate(generationOf(entry, index, network), makeFrame, random) };
  }
  const capture = readCapture(entry.pcap);
  const { speed = 1, repeat = false } = entry;
  const seconds = Number(capture.packets.at(-1)?.offsetNs) / 1e9 / speed;
  const skipped = capture.skipped > 0 ? `, and leaves out ${capture.skipped} frames that are not IP` : '';
  log.info(`${sender.name} replays ${capture.packets.length} packets over ${seconds.toFixed(1)} s${skipped}`);
  warnOfStrays(capture, sender, network, log);
  return { ...limits, departures: replay(capture, makeFrame, { speed, repeat }) };
}
