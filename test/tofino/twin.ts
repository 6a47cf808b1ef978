/**
 * A stand-in for a Tofino switch. Its P4 is the Tofino program, compiled for v1model and run on a lab switch;
 * this file is the rest of the chip: the clock, the way from ingress to egress, recirculation and the CPU port.
 */
import { readFileSync } from 'node:fs';
import { type Clock, systemClock } from '../../control/base/clock.ts';
import { packageFile } from '../../control/base/package-files.ts';
import { createProgram, parseP4Info, type Transport } from '../../control/p4runtime/index.ts';
import { P4RUNTIME } from '../../control/p4runtime/rpc.ts';
import { fromBytes } from '../../control/p4runtime/values.ts';
import type { Chip } from '../../control/targets/tofino/limits.ts';
import { tofinoTarget } from '../../control/targets/tofino/target.ts';
import { type Field, packFields } from '../../lab/ptf/packet.ts';
import type { FrameListener, LabSwitch } from '../../lab/switches/lab-switch.ts';

export const CHIP: Chip = { cpuPort: 192, pipes: 2 };
const RECIRCULATION_PORTS = [68, 196];

const built = (name: string) => readFileSync(packageFile('p4', 'build', 'twin', name));
export const twinProgram = createProgram(
  parseP4Info(built('mpls_pm.p4info.json').toString()),
  built('mpls_pm.json'),
);
export const twinTarget = tofinoTarget(CHIP, twinProgram);

/** The flags of the twin's `half_t`, which share 16 bits with the port. */
const HALF = { isEgress: 0x8000, bypassesEgress: 0x4000, drops: 0x2000, port: 0x1ff, octets: 8 };
/** BMv2 queues 64 packets for a port. */
const MOST_IN_FLIGHT = 32;

export class Twin implements LabSwitch {
  readonly kind;
  readonly deviceId;
  readonly address;
  /** The chip's clock, before it wraps. A test may replace it. */
  ticks: () => bigint;
  readonly #device: LabSwitch;
  readonly #listeners = new Set<FrameListener>();
  readonly #waiting: Buffer[] = [];
  readonly #onIdle: (() => void)[] = [];
  #inFlight = 0;
  #toController: (frame: Buffer) => void = () => {};

  constructor(device: LabSwitch, clock: Clock = systemClock, firstTick = 0n) {
    this.#device = device;
    this.kind = device.kind;
    this.deviceId = device.deviceId;
    this.address = device.address;
    const startNs = clock.monotonicNs();
    this.ticks = () => firstTick + clock.monotonicNs() - startNs;
    device.onFrame((_, frame) => this.#finishHalf(frame));
  }

  /** Takes packet I/O out of the P4Runtime stream, as it has to pass both halves. */
  readonly dial = (): Transport => {
    const transport = this.#device.dial();
    const { path: streamPath, request, response } = P4RUNTIME.stream;
    const fields = twinProgram.controllerHeaders.get('packet_out').metadata;
    return {
      address: transport.address,
      close: () => transport.close(),
      open: (path, listener) => {
        const call = transport.open(path, listener);
        if (path !== streamPath) return call;
        this.#toController = (frame) => {
          const metadata = [{ metadataId: 1, value: frame.subarray(0, 1) }];
          listener.message(response.encode({ packet: { metadata, payload: frame.subarray(1) } }));
        };
        const send = (bytes: Buffer) => {
          const { packet } = request.decode(bytes);
          if (!packet) return call.send(bytes);
          const header = packet.metadata.map(
            ({ value }, at): Field => ['', fields[at]?.bitwidth ?? 0, fromBytes(value)],
          );
          this.send(CHIP.cpuPort, Buffer.concat([packFields(header), packet.payload]));
        };
        return { send, finish: () => call.finish(), cancel: () => call.cancel(), backlog: 0 };
      },
    };
  };

  send(port: number, frame: Uint8Array) {
    this.#startHalf(port, frame);
  }

  onFrame(listener: FrameListener) {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Resolves once the chip has finished with all that it was given. */
  async settle() {
    if (this.#inFlight > 0) await new Promise<void>((resolve) => this.#onIdle.push(resolve));
  }

  dataPlaneReady = () => this.#device.dataPlaneReady();
  restart = () => this.#device.restart();
  hang = () => this.#device.hang();
  resume = () => this.#device.resume();
  stop = () => this.#device.stop();

  #startHalf(flagsAndPort: number, frame: Uint8Array) {
    const half = Buffer.alloc(HALF.octets);
    half.writeUInt16BE(flagsAndPort);
    half.writeUIntBE(Number(BigInt.asUintN(48, this.ticks())), 2, 6);
    this.#waiting.push(Buffer.concat([half, frame]));
    this.#feed();
  }

  #feed() {
    for (const frame of this.#waiting.splice(0, MOST_IN_FLIGHT - this.#inFlight)) {
      this.#inFlight++;
      this.#device.send(1, frame);
    }
  }

  #finishHalf(returned: Buffer) {
    const flags = returned.readUInt16BE();
    const [port, frame] = [flags & HALF.port, returned.subarray(HALF.octets)];
    if (!(flags & HALF.drops)) {
      if (flags & (HALF.isEgress | HALF.bypassesEgress)) this.#transmit(port, frame);
      else this.#startHalf(HALF.isEgress | port, frame);
    }
    this.#inFlight--;
    this.#feed();
    if (this.#inFlight === 0) for (const resolve of this.#onIdle.splice(0)) resolve();
  }

  #transmit(port: number, frame: Buffer) {
    if (port === CHIP.cpuPort) this.#toController(frame);
    else if (RECIRCULATION_PORTS.includes(port)) this.send(port, frame);
    else for (const listener of this.#listeners) listener(port, frame);
  }
}
