import type { Draft } from '../../proto/codec.ts';
import type * as pb from '../../proto/generated/messages.ts';
import { messageOf } from '../base/errors.ts';
import { createProgram, type Program } from '../p4runtime/program.ts';
import { P4RUNTIME } from '../p4runtime/rpc.ts';
import { Code, detailsOf, RpcError, type Status } from '../p4runtime/status.ts';
import { fromUint128 } from '../p4runtime/stream.ts';
import { Controllers } from './server/controllers.ts';
import { Entities } from './server/entities.ts';
import { frameOfPacketOut, packetInOfFrame } from './server/packet-io.ts';
import {
  type CallHandler,
  invalid,
  OK,
  type Responder,
  type Service,
  statusOf,
  unary,
} from './server/service.ts';
import { SwitchTime, type TimeOptions } from './switch-time.ts';
import { type Transmit, V1Model } from './v1model.ts';

export interface DeviceOptions extends TimeOptions {
  deviceId: number;
  cpuPort: number | null;
  transmit: Transmit;
  /** The program did what would abort BMv2. The device has stopped forwarding. */
  onFault(error: Error): void;
  onProgramLoaded?(): void;
}

interface Running {
  config: pb.ForwardingPipelineConfig;
  program: Program;
  model: V1Model;
  entities: Entities;
}

/** The embedded switch from one start to the next: a v1model pipeline behind a P4Runtime service. */
export class Device {
  readonly service: Service;
  readonly #options: DeviceOptions;
  readonly #time: SwitchTime;
  readonly #controllers: Controllers;
  #running: Running | null = null;

  constructor(options: DeviceOptions) {
    this.#options = options;
    this.#time = new SwitchTime(options);
    this.#controllers = new Controllers(BigInt(options.deviceId));
    this.service = {
      ...unary(P4RUNTIME.capabilities, () => ({ p4runtimeApiVersion: '1.3.0' })),
      ...unary(P4RUNTIME.getPipeline, (request) => this.#getPipeline(request)),
      ...unary(P4RUNTIME.setPipeline, (request) => this.#setPipeline(request)),
      ...unary(P4RUNTIME.write, (request) => this.#write(request)),
      // BMv2, too, answers a read with one message, however large.
      ...unary(P4RUNTIME.read, ({ deviceId, entities }) => {
        const running = this.#runningOn(deviceId);
        return { entities: entities.flatMap((entity) => running.entities.read(entity)) };
      }),
      [P4RUNTIME.stream.path]: (stream) => this.#openStream(stream),
    };
  }

  get hasProgram(): boolean {
    return this.#running !== null;
  }

  /** Must not be called from within `transmit`. */
  receive(port: number, frame: Uint8Array): void {
    try {
      this.#running?.model.receive(port, frame);
    } catch (error) {
      this.#running = null;
      this.#options.onFault(new Error(`the switch aborted: ${messageOf(error)}`, { cause: error }));
    }
  }

  #requireDevice(deviceId: bigint): void {
    const own = this.#options.deviceId;
    if (deviceId !== BigInt(own))
      throw new RpcError(Code.NOT_FOUND, `this switch is device ${own}, not ${deviceId}`);
  }

  #runningOn(deviceId: bigint): Running {
    this.#requireDevice(deviceId);
    if (!this.#running) throw new RpcError(Code.FAILED_PRECONDITION, 'the switch has no program');
    return this.#running;
  }

  #getPipeline({
    deviceId,
    responseType,
  }: pb.GetForwardingPipelineConfigRequest): Draft<pb.GetForwardingPipelineConfigResponse> {
    const { p4info, p4DeviceConfig, cookie } = this.#runningOn(deviceId).config;
    const all = responseType === 'ALL';
    return {
      config: {
        cookie,
        ...((all || responseType === 'P4INFO_AND_COOKIE') && { p4info }),
        ...((all || responseType === 'DEVICE_CONFIG_AND_COOKIE') && { p4DeviceConfig }),
      },
    };
  }

  #setPipeline({
    deviceId,
    electionId,
    action,
    config,
  }: pb.SetForwardingPipelineConfigRequest): Record<string, never> {
    this.#requireDevice(deviceId);
    this.#controllers.requirePrimary(electionId);
    if (action !== 'VERIFY' && action !== 'VERIFY_AND_COMMIT') {
      throw new RpcError(Code.UNIMPLEMENTED, `the embedded switch does not implement the action ${action}`);
    }
    if (!config?.p4info) invalid('the pipeline has no P4Info');
    const running = this.#load(config, createProgram(config.p4info));
    if (action === 'VERIFY_AND_COMMIT') {
      this.#running = running;
      this.#options.onProgramLoaded?.();
    }
    return {};
  }

  #load(config: pb.ForwardingPipelineConfig, program: Program): Running {
    const { cpuPort, transmit } = this.#options;
    const route: Transmit = (port, buffer, start, end) => {
      if (port !== cpuPort) return transmit(port, buffer, start, end);
      const packet = packetInOfFrame(program, buffer.subarray(start, end));
      if (packet) this.#controllers.sendToPrimary({ packet });
    };
    try {
      const model = new V1Model(config.p4DeviceConfig, this.#time, route);
      return { config, program, model, entities: new Entities(program, model) };
    } catch (error) {
      return invalid(`cannot load the program: ${messageOf(error)}`);
    }
  }

  #write({ deviceId, electionId, atomicity, updates }: pb.WriteRequest): Record<string, never> {
    this.#requireDevice(deviceId);
    this.#controllers.requirePrimary(electionId);
    const { entities } = this.#runningOn(deviceId);
    if (atomicity !== 'CONTINUE_ON_ERROR')
      throw new RpcError(Code.UNIMPLEMENTED, 'atomic writes are not implemented');
    const outcomes = updates.map((update): Status => {
      try {
        entities.write(update);
        return OK;
      } catch (error) {
        return statusOf(error);
      }
    });
    if (outcomes.every((outcome) => outcome === OK)) return {};
    throw new RpcError(Code.UNKNOWN, 'some updates failed', detailsOf(outcomes));
  }

  #openStream(stream: Responder): CallHandler {
    const { cpuPort } = this.#options;
    return {
      message: (bytes) => {
        const { arbitration, packet } = P4RUNTIME.stream.request.decode(bytes);
        if (arbitration) {
          this.#requireDevice(arbitration.deviceId);
          this.#controllers.bid(stream, fromUint128(arbitration.electionId));
        }
        // BMv2 says nothing about a packet-out that it cannot use.
        if (packet && cpuPort !== null && this.#running && this.#controllers.isPrimary(stream)) {
          const frame = frameOfPacketOut(this.#running.program, packet);
          if (frame) this.receive(cpuPort, frame);
        }
      },
      close: () => this.#controllers.leave(stream),
    };
  }
}
