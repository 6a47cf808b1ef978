import {
  hexValue,
  indexOfName,
  natural,
  type Operand,
  type ParseState,
  type Primitive,
  unsupported,
} from './bmv2-json.ts';
import { updateChecksums, verifyChecksums } from './calculations.ts';
import { computed, conditionOf, elementAt, fieldOf, integerOf, type Scope } from './expressions.ts';
import {
  type Header,
  isValid,
  loadBits,
  lookUp,
  octetsOf,
  placeOf,
  Slot,
  store,
  truncated,
  wordAt,
} from './layout.ts';
import { assign, generatePrimitive } from './primitives.ts';
import type { Word } from './source.ts';
import { bitwise, equal, wordsOf } from './words.ts';

/** BMv2 leaves this much room before a frame, and aborts when the deparser needs more. */
export const HEADROOM_OCTETS = 512;

const CURSOR = `v[${Slot.cursor}]`;

function errorCode({ json }: Scope, name: string): number {
  return natural(json.errors.find(([known]) => known === name)?.[1]);
}

function requireOctets(scope: Scope, octets: Word): void {
  scope.out.line(`if (v[${Slot.end}] - ${CURSOR} < ${octets}) return ${errorCode(scope, 'PacketTooShort')};`);
}

/** Generates the check that a length in bits is of whole octets, and returns their number. */
function wholeOctets(scope: Scope, length: Operand | undefined): Word {
  const [bits] = integerOf(scope, length).low(1);
  scope.out.line(`if ((${bits} & 7) !== 0) return ${errorCode(scope, 'ParserInvalidArgument')};`);
  return scope.out.bind(`${bits} >>> 3`);
}

function extract(scope: Scope, operand: Operand | undefined, varbitLength: Operand | undefined): void {
  const { out, layout } = scope;
  if (operand?.type !== 'regular' && operand?.type !== 'stack')
    unsupported(`extraction of a ${operand?.type}`);
  const stack = operand.type === 'stack' ? lookUp(layout.stacks, operand.value, 'header stack') : null;
  const header = stack
    ? elementAt(scope, stack, `v[${stack.next}]`)
    : lookUp(layout.headers, operand.value, 'header');
  const start = out.bind(CURSOR);
  if (varbitLength) {
    const octets = wholeOctets(scope, varbitLength);
    requireOctets(scope, `${header.octets} + ${octets}`);
    out.line(`if (${octets} > ${header.varbitOctets}) return ${errorCode(scope, 'HeaderTooShort')};`);
    out.line(`${wordAt(header, 1)} = ${octets};`);
    out.block(`for (let i = 0; i < ${octets}; i += 4)`, () => {
      out.line(`v[${header.base} + 2 + (i >> 2)] = frame.getInt32(${start} + ${header.octets} + i);`);
    });
  } else {
    requireOctets(scope, header.octets);
  }
  for (let octet = 0; octet < header.octets; octet += 4) {
    out.line(`${wordAt(header, header.words - 1 - octet / 4)} = frame.getInt32(${start} + ${octet});`);
  }
  out.line(`${wordAt(header, 0)} = 1; ${CURSOR} = ${start} + ${octetsOf(header)};`);
  if (stack) out.line(`v[${stack.next}]++;`);
}

function generateOperation(scope: Scope, { op, parameters }: Primitive): void {
  const { out } = scope;
  const [first, second] = parameters;
  switch (op) {
    case 'extract':
    case 'extract_VL':
      extract(scope, first, second);
      break;
    case 'set':
      if (second?.type === 'lookahead') {
        const [offset, bits] = second.value as unknown[];
        requireOctets(scope, Math.ceil((natural(offset) + natural(bits)) / 8));
      }
      assign(scope, first, integerOf(scope, second));
      break;
    case 'verify':
      out.block(`if (!${conditionOf(scope, first)})`, () =>
        out.line(`return ${integerOf(scope, second).low(1)};`),
      );
      break;
    case 'advance': {
      const octets = wholeOctets(scope, first);
      requireOctets(scope, octets);
      out.line(`${CURSOR} += ${octets};`);
      break;
    }
    case 'primitive':
      generatePrimitive(scope, first as unknown as Primitive);
      break;
    default:
      unsupported(`the parser operation ${op}`);
  }
}

function keyPart(scope: Scope, operand: Operand): { bits: number; words: Word[] } {
  const field = fieldOf(scope, operand);
  if (field) return { bits: field.bits, words: loadBits(scope.out, field) };
  if (operand.type !== 'lookahead') unsupported(`selection on a ${operand.type}`);
  const bits = natural((operand.value as unknown[])[1]);
  return { bits, words: truncated(scope.out, integerOf(scope, operand), bits) };
}

function generateTransitions(scope: Scope, state: ParseState, states: ParseState[]): void {
  const { out } = scope;
  const accept = errorCode(scope, 'NoError');
  const parts = state.transition_key.map((operand) => keyPart(scope, operand)).reverse();
  for (const { type, value, mask, next_state: next } of state.transitions) {
    const proceed = `return ${next === null ? accept : `state${indexOfName(states, next, 'parser state')}()`};`;
    if (type === 'default' || value === 'default') {
      out.line(proceed);
      return;
    }
    // A case's value is the parts of the key side by side, each padded to whole octets.
    let care = mask ? hexValue(mask) : -1n;
    let wanted = hexValue(value) & care;
    const tests = parts.map(({ bits, words }) => {
      const width = 8 * Math.ceil(bits / 8);
      const masks = wordsOf(care, words.length);
      const masked = words.map((word, at) => bitwise(out, '&', word, masks[at] ?? 0));
      const test = equal(masked, wordsOf(BigInt.asUintN(width, wanted), words.length));
      care >>= BigInt(width);
      wanted >>= BigInt(width);
      return test;
    });
    out.line(`if (${tests.join(' && ') || 'true'}) ${proceed}`);
  }
  out.line(`return ${accept};`);
}

/** Generates `parse()`, and for each state a function that returns the parser's error code. */
export function generateParser(outer: Scope): void {
  const scope = { ...outer, outOfBounds: `return ${errorCode(outer, 'StackOutOfBounds')}` };
  const { out, layout, json } = scope;
  const { init_state: initial, parse_states: states } =
    json.parsers[0] ?? unsupported('a program with no parser');
  for (const [index, state] of states.entries()) {
    out.block(`function state${index}()`, () => {
      for (const operation of state.parser_ops) generateOperation(scope, operation);
      generateTransitions(scope, state, states);
    });
  }
  out.block('function parse()', () => {
    // As in BMv2, the fields of an invalid header keep what an earlier packet left in them.
    for (const header of layout.headers.values()) if (!header.metadata) out.line(`${wordAt(header, 0)} = 0;`);
    for (const { next } of layout.stacks.values()) out.line(`v[${next}] = 0;`);
    const error = out.bind(`state${indexOfName(states, initial, 'parser state')}()`);
    store(out, placeOf(layout, ['standard_metadata', 'parser_error']), computed(out, error, 31));
    verifyChecksums(outer);
  });
}

function emitHeader({ out }: Scope, header: Header): void {
  out.line(
    `if ((at -= ${octetsOf(header)}) < 0) fault('a packet grew by more than ${HEADROOM_OCTETS} octets');`,
  );
  for (let octet = 0; octet < header.octets; ) {
    const word = wordAt(header, header.words - 1 - (octet >> 2));
    const size = [4, 2, 1].find((candidate) => octet + candidate <= header.octets) ?? 1;
    out.line(`frame.setInt${8 * size}(at + ${octet}, ${word} >> ${32 - 8 * (size + (octet & 3))});`);
    octet += size;
  }
  if (header.varbitOctets === 0) return;
  out.block(`for (let i = 0; i < ${wordAt(header, 1)}; i++)`, () => {
    out.line(
      `frame.setInt8(at + ${header.octets} + i, v[${header.base} + 2 + (i >> 2)] >> (24 - 8 * (i & 3)));`,
    );
  });
}

/** Generates `deparse()`, which writes the headers in front of the payload and returns where they start. */
export function generateDeparser(scope: Scope): void {
  const { out, layout, json } = scope;
  const { order, primitives = [] } = json.deparsers[0] ?? unsupported('a program with no deparser');
  if (primitives.length > 0) unsupported('statements other than emit in a deparser');
  out.block('function deparse()', () => {
    updateChecksums(scope);
    out.line(`let at = ${CURSOR};`);
    for (const name of order.toReversed()) {
      const header = lookUp(layout.headers, name, 'header');
      out.block(`if (${isValid(header)})`, () => emitHeader(scope, header));
    }
    out.line('return at;');
  });
}
