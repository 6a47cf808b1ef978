import { indexOfName, natural, type Operand, type Primitive, unsupported } from './bmv2-json.ts';
import { calculate } from './calculations.ts';
import {
  computed,
  conditionOf,
  fieldOf,
  headerOf,
  indexInto,
  integerOf,
  type Scope,
  stackOf,
} from './expressions.ts';
import { add, boundsOfWidth, constant, type Integer, integer } from './integers.ts';
import {
  fieldWord,
  type Header,
  isValid,
  octetsOf,
  placeOf,
  Slot,
  store,
  truncated,
  wordAt,
} from './layout.ts';
import type { Source } from './source.ts';
import { SCALARS, scalarsIn } from './temporaries.ts';
import { times, wordCount } from './words.ts';

export const DROP_PORT = 511;

type Generator = (scope: Scope, operands: Operand[]) => void;

export function assign(scope: Scope, target: Operand | undefined, value: Integer): void {
  store(scope.out, fieldOf(scope, target) ?? unsupported(`assignment to ${target?.type}`), value);
}

function copyHeader(out: Source, to: Header, from: Header): void {
  out.line(`${wordAt(to, 0)} = ${wordAt(from, 0)};`);
  out.block(`if (${isValid(from)})`, () => {
    for (let at = 1; at < to.words; at++) out.line(`${wordAt(to, at)} = ${wordAt(from, at)};`);
  });
}

function registerWords(
  scope: Scope,
  array: Operand | undefined,
  index: Operand | undefined,
): { bits: number; words: string[] } {
  const which = indexOfName(scope.json.register_arrays, array?.value, 'register');
  const declared = scope.json.register_arrays[which];
  const bits = natural(declared?.bitwidth);
  const element = indexInto(scope, index, natural(declared?.size), 'register');
  const size = wordCount(bits);
  return { bits, words: times(size, (at) => `register${which}[${size} * ${element} + ${at}]`) };
}

const GENERATORS: Record<string, Generator> = {
  assign: (scope, [target, value]) => assign(scope, target, integerOf(scope, value)),

  assign_header: (scope, [to, from]) => copyHeader(scope.out, headerOf(scope, to), headerOf(scope, from)),

  assign_header_stack(scope, operands) {
    const [to, from] = [stackOf(scope, operands[0]), stackOf(scope, operands[1])];
    scope.out.line(`v[${to.next}] = v[${from.next}];`);
    for (const [at, element] of to.elements.entries())
      copyHeader(scope.out, element, from.elements[at] as Header);
  },

  add_header(scope, [operand]) {
    const header = headerOf(scope, operand);
    scope.out.block(`if (!${isValid(header)})`, () => {
      for (let at = 0; at < header.words; at++)
        scope.out.line(`${wordAt(header, at)} = ${at === 0 ? 1 : 0};`);
      scope.out.line(`v[${Slot.currentOctets}] += ${header.octets};`);
    });
  },

  remove_header(scope, [operand]) {
    const header = headerOf(scope, operand);
    scope.out.block(`if (${isValid(header)})`, () => {
      scope.out.line(`${wordAt(header, 0)} = 0; v[${Slot.currentOctets}] -= ${octetsOf(header)};`);
    });
  },

  mark_to_drop({ out, layout }) {
    store(out, placeOf(layout, ['standard_metadata', 'egress_spec']), constant(BigInt(DROP_PORT)));
    store(out, placeOf(layout, ['standard_metadata', 'mcast_grp']), constant(0n));
  },

  register_read(scope, [target, array, index]) {
    const { bits, words } = registerWords(scope, array, index);
    const read = (count: number): string[] => words.slice(0, count).map((word) => scope.out.bind(word));
    assign(scope, target, integer(scope.out, boundsOfWidth(bits, false), read));
  },

  register_write(scope, [array, index, value]) {
    const { bits, words } = registerWords(scope, array, index);
    for (const [at, word] of truncated(scope.out, integerOf(scope, value), bits).entries()) {
      scope.out.line(`${words[at]} = ${word};`);
    }
  },

  count(scope, [array, index]) {
    const which = indexOfName(scope.json.counter_arrays, array?.value, 'counter');
    const at = indexInto(scope, index, natural(scope.json.counter_arrays[which]?.size), 'counter');
    scope.out.line(
      `counter${which}[2 * ${at}]++; counter${which}[2 * ${at} + 1] += v[${Slot.receivedOctets}];`,
    );
  },

  execute_meter(scope, [array, index, target]) {
    const which = indexOfName(scope.json.meter_arrays, array?.value, 'meter');
    const declared = scope.json.meter_arrays[which];
    const at = indexInto(scope, index, natural(declared?.size), 'meter');
    const cost = declared?.type === 'packets' ? 1 : `v[${Slot.receivedOctets}]`;
    assign(scope, target, computed(scope.out, scope.out.bind(`meter${which}.colour(${at}, ${cost})`), 2));
  },

  modify_field_with_hash_based_offset(scope, [target, base, calculation, size]) {
    const { out } = scope;
    const [low, high] = integerOf(scope, size).low(2);
    const modulus = `Math.max(1, (${high} >>> 0) * 2 ** 32 + (${low} >>> 0))`;
    const offset = out.bind(`((${calculate(scope, calculation?.value).low(1)} >>> 0) % ${modulus}) | 0`);
    assign(scope, target, add(out, integerOf(scope, base), computed(out, offset, 32)));
  },

  exit: ({ out }) => out.line('return true;'),
};

export function generatePrimitive(scope: Scope, { op, parameters }: Primitive): void {
  const generate = Object.hasOwn(GENERATORS, op) ? GENERATORS[op] : undefined;
  if (!generate) unsupported(`the primitive ${op}`);
  generate(scope, parameters);
}

function declareTemporaries({ out, layout }: Scope, primitives: Primitive[]): void {
  for (const name of scalarsIn(primitives)) {
    const place = placeOf(layout, [SCALARS, name]);
    if (place.variable)
      out.line(`let ${times(wordCount(place.bits), (at) => `${fieldWord(place, at)} = 0`)};`);
  }
}

/** Generates an action's body. p4c turns its `if`s into forward jumps; here they break out of nested blocks. */
export function generateBody(scope: Scope, primitives: Primitive[]): void {
  const { out } = scope;
  const targets = primitives.map(({ op, parameters }, at) => {
    if (op !== '_jump' && op !== '_jump_if_zero') return null;
    const target = Math.min(Number(integerOf(scope, parameters.at(-1)).max), primitives.length);
    return target > at ? target : unsupported('loops in actions');
  });
  const labels = new Set(targets.filter((target) => target !== null).sort((a, b) => b - a));
  declareTemporaries(scope, primitives);
  for (const label of labels) out.line(`to${label}: {`);
  for (const [at, primitive] of primitives.entries()) {
    if (targets[at] === null) generatePrimitive(scope, primitive);
    else if (primitive.op === '_jump') out.line(`break to${targets[at]};`);
    else out.line(`if (!${conditionOf(scope, primitive.parameters[0])}) break to${targets[at]};`);
    if (labels.has(at + 1)) out.line('}');
  }
}
