import type { Draft } from '../../../proto/codec.ts';
import type * as pb from '../../../proto/generated/messages.ts';
import type { Catalogue, Program } from '../../p4runtime/program.ts';
import { Code, RpcError } from '../../p4runtime/status.ts';
import { lookUp } from '../compiler/layout.ts';
import { times } from '../compiler/words.ts';
import type { V1Model } from '../v1model.ts';
import { invalid } from './service.ts';
import { TableStore } from './table-store.ts';

function unimplemented(what: string): never {
  throw new RpcError(Code.UNIMPLEMENTED, `${what} is not implemented`);
}

/** ID 0 is a wildcard. */
function select<T extends pb.InfoCounter | pb.InfoMeter>(
  catalogue: Catalogue<T>,
  id: number,
): Catalogue<T>['all'] {
  return id === 0
    ? catalogue.all
    : [catalogue.find(id) ?? invalid(`the program has no object ${id} of this kind`)];
}

/** No index is a wildcard. */
function indexes(index: pb.Index | null, size: bigint): number[] {
  if (!index) return times(Number(size), (at) => at);
  if (index.index < 0n) invalid('an index cannot be negative');
  if (index.index >= size) throw new RpcError(Code.UNKNOWN, `index ${index.index} is past the end`);
  return [Number(index.index)];
}

/** BMv2 keeps a rate as a double, in units a microsecond, and rounds it down when it is read. */
function asReadBack(config: pb.MeterConfig | null): pb.MeterConfig | null {
  const rounded = (rate: bigint): bigint => BigInt(Math.floor((Number(rate) / 1e6) * 1e6));
  return config && { ...config, cir: rounded(config.cir), pir: rounded(config.pir) };
}

/** Reads and writes of a running program. Like BMv2, it gives no access to registers. */
export class Entities {
  readonly #program: Program;
  readonly #model: V1Model;
  readonly #tables = new Map<number, TableStore>();

  constructor(program: Program, model: V1Model) {
    this.#program = program;
    this.#model = model;
    for (const info of program.tables.all) {
      this.#tables.set(
        info.id,
        new TableStore(program, info, lookUp(model.program.tables, info.name, 'table')),
      );
    }
  }

  write({ type, entity }: pb.Update): void {
    if (type === 'UNSPECIFIED') invalid('the update has no type');
    if (entity?.tableEntry) this.#table(entity.tableEntry.tableId).write(type, entity.tableEntry);
    else if (entity?.meterEntry) this.#writeMeter(type, entity.meterEntry);
    else unimplemented(`writing ${entity?.registerEntry ? 'a register' : 'this kind of entity'}`);
  }

  read(entity: pb.Entity): Draft<pb.Entity>[] {
    const { tableEntry, counterEntry, meterEntry } = entity;
    if (tableEntry) {
      const tables =
        tableEntry.tableId === 0 ? [...this.#tables.values()] : [this.#table(tableEntry.tableId)];
      return tables.flatMap((table) => table.read(tableEntry).map((found) => ({ tableEntry: found })));
    }
    if (counterEntry) return this.#readCounters(counterEntry);
    if (meterEntry) return this.#readMeters(meterEntry);
    return unimplemented(`reading ${entity.registerEntry ? 'a register' : 'this kind of entity'}`);
  }

  #table(id: number): TableStore {
    return this.#tables.get(id) ?? invalid(`the program has no table ${id}`);
  }

  #readCounters({ counterId, index }: pb.CounterEntry): Draft<pb.Entity>[] {
    return select(this.#program.counters, counterId).flatMap(({ id, name, size }) => {
      const counts = lookUp(this.#model.program.counters, name, 'counter');
      return indexes(index, size).map((at) => {
        const data = { packetCount: BigInt(counts[2 * at] ?? 0), byteCount: BigInt(counts[2 * at + 1] ?? 0) };
        return { counterEntry: { counterId: id, index: { index: BigInt(at) }, data } };
      });
    });
  }

  #writeMeter(type: pb.Update['type'], { meterId, index, config }: pb.MeterEntry): void {
    const { name, size } =
      this.#program.meters.find(meterId) ?? invalid(`the program has no meter ${meterId}`);
    if (!index) unimplemented('writing every element of a meter at once');
    if (type !== 'MODIFY') invalid('a meter can only be modified');
    if (config && Object.values(config).some((value) => value < 0n)) invalid('a rate or burst is negative');
    if (config && (config.cburst | config.pburst) >> 32n !== 0n) unimplemented('a burst of over 32 bits');
    if (config && config.cir > config.pir)
      throw new RpcError(Code.UNKNOWN, 'the committed rate is above the peak rate');
    for (const at of indexes(index, size))
      lookUp(this.#model.program.meters, name, 'meter').configure(at, config);
  }

  #readMeters({ meterId, index }: pb.MeterEntry): Draft<pb.Entity>[] {
    return select(this.#program.meters, meterId).flatMap(({ id, name, size }) => {
      const meters = lookUp(this.#model.program.meters, name, 'meter');
      return indexes(index, size).map((at) => ({
        meterEntry: { meterId: id, index: { index: BigInt(at) }, config: asReadBack(meters.configOf(at)) },
      }));
    });
  }
}
