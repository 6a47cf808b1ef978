import { type Bmv2Json, hexValue, natural, type Operand, type Operation, unsupported } from './bmv2-json.ts';
import * as int from './integers.ts';
import {
  type Header,
  isValid,
  type Layout,
  load,
  lookUp,
  type Place,
  placeOf,
  Slot,
  type Stack,
} from './layout.ts';
import type { Source } from './source.ts';
import { slice, times, wordCount } from './words.ts';

export interface Scope {
  json: Bmv2Json;
  layout: Layout;
  out: Source;
  /** The widths of the enclosing action's parameters, whose words follow one another in `data`. */
  parameterBits: readonly number[];
  /** Generates the statement that ends the work when a stack has no such element. */
  outOfBounds: string;
}

/** p4c wraps operations, and sometimes plain operands, in any number of `expression` operands. */
function unwrap(operand: Operand | Operation | null | undefined): Operand | Operation {
  if (!operand) throw new Error('an operation in the program lacks an operand');
  return 'type' in operand && operand.type === 'expression' ? unwrap(operand.value as Operand) : operand;
}

/** A value that generated code has as a JavaScript expression. */
export function computed(out: Source, expression: string, bits: number): int.Integer {
  return int.integer(out, int.boundsOfWidth(bits, false), () => [out.bind(expression)]);
}

export function stackOf({ layout }: Scope, operand: Operand | null | undefined): Stack {
  return lookUp(layout.stacks, (unwrap(operand) as Operand).value, 'header stack');
}

export function elementAt({ out, outOfBounds }: Scope, { elements }: Stack, index: string): Header {
  const first = elements[0] as Header;
  const at = out.bind(index);
  out.line(`if (${at} < 0 || ${at} >= ${elements.length}) ${outOfBounds};`);
  return { ...first, base: out.bind(`${first.base} + ${at} * ${first.words}`) };
}

export function headerOf(scope: Scope, operand: Operand | null | undefined): Header {
  const node = unwrap(operand);
  if (!('op' in node)) return lookUp(scope.layout.headers, node.value, 'header');
  if (node.op !== 'dereference_header_stack') return unsupported(`the operator ${node.op} on headers`);
  return elementAt(scope, stackOf(scope, node.left), `${integerOf(scope, node.right).low(1)}`);
}

/** The field that an operand names, or null if it is some other value. */
export function fieldOf(scope: Scope, operand: Operand | null | undefined): Place | null {
  const node = unwrap(operand);
  if ('op' in node) {
    if (node.op !== 'access_field') return null;
    const header = headerOf(scope, node.left);
    // The valid flag comes first among a header's fields here, and last in BMv2.
    const [valid, ...declared] = header.fields.values();
    return { header, ...(declared[natural(node.right)] ?? (valid as Place)) };
  }
  if (node.type === 'field') return placeOf(scope.layout, node.value);
  if (node.type !== 'stack_field') return null;
  const [stackName, fieldName] = node.value as string[];
  const stack = lookUp(scope.layout.stacks, stackName, 'header stack');
  const header = elementAt(scope, stack, `v[${stack.next}] - 1`);
  return { header, ...lookUp(header.fields, fieldName, 'field') };
}

function parameter({ out, parameterBits }: Scope, index: number): int.Integer {
  const first = parameterBits.slice(0, index).reduce((sum, bits) => sum + wordCount(bits), 0);
  return int.integer(out, int.boundsOfWidth(natural(parameterBits[index]), false), (count) =>
    times(count, (at) => out.bind(`data[${first + at}]`)),
  );
}

function lookahead({ out }: Scope, offset: number, bits: number): int.Integer {
  const size = wordCount(offset + bits);
  return int.integer(out, int.boundsOfWidth(bits, false), (count) => {
    const ahead = times(size, (at) => out.bind(`frame.getInt32(v[${Slot.cursor}] + ${4 * (size - 1 - at)})`));
    return slice(out, ahead, 32 * size - offset - bits, Math.min(bits, 32 * count));
  });
}

const ARITHMETIC = new Map<string, (out: Source, a: int.Integer, b: int.Integer) => int.Integer>([
  ['+', int.add],
  ['-', int.subtract],
  ['*', int.multiply],
  ['<<', int.shiftLeft],
  ['>>', int.shiftRight],
  ['&', (out, a, b) => int.bitwise(out, '&', a, b)],
  ['|', (out, a, b) => int.bitwise(out, '|', a, b)],
  ['^', (out, a, b) => int.bitwise(out, '^', a, b)],
  ['two_comp_mod', (out, a, bits) => int.wrapSigned(out, a, Number(bits.max))],
  ['sat_cast', (out, a, bits) => int.clamp(out, a, int.boundsOfWidth(Number(bits.max), true))],
  ['usat_cast', (out, a, bits) => int.clamp(out, a, int.boundsOfWidth(Number(bits.max), false))],
]);

const COMPARISONS = new Map<string, (a: int.Integer, b: int.Integer) => string>([
  ['==', int.equal],
  ['!=', (a, b) => `!${int.equal(a, b)}`],
  ['<', int.less],
  ['>', (a, b) => int.less(b, a)],
  ['<=', (a, b) => `!${int.less(b, a)}`],
  ['>=', (a, b) => `!${int.less(a, b)}`],
]);

const LOGIC = ['and', 'or', 'not', 'd2b', 'valid'];

function operationOf(scope: Scope, { op, left, right, cond }: Operation): int.Integer {
  const { out } = scope;
  const arithmetic = ARITHMETIC.get(op);
  if (arithmetic)
    return arithmetic(out, left ? integerOf(scope, left) : int.constant(0n), integerOf(scope, right));
  switch (op) {
    case '~':
      return int.invert(out, integerOf(scope, right));
    case '?':
      return int.choose(out, () => conditionOf(scope, cond), integerOf(scope, left), integerOf(scope, right));
    case 'b2d':
      return integerOf(scope, right);
    case 'size_stack':
      return computed(out, `v[${stackOf(scope, right).next}]`, 32);
    case 'last_stack_index':
      return computed(out, `v[${stackOf(scope, right).next}] - 1`, 32);
    default:
      return unsupported(`the operator ${op}`);
  }
}

export function integerOf(scope: Scope, operand: Operand | null | undefined): int.Integer {
  const field = fieldOf(scope, operand);
  if (field) return load(scope.out, field);
  const node = unwrap(operand);
  if ('op' in node) {
    if (!COMPARISONS.has(node.op) && !LOGIC.includes(node.op)) return operationOf(scope, node);
    return int.choose(scope.out, () => conditionOf(scope, operand), int.constant(1n), int.constant(0n));
  }
  switch (node.type) {
    case 'hexstr':
      return int.constant(hexValue(node.value));
    case 'bool':
      return int.constant(node.value ? 1n : 0n);
    case 'runtime_data':
    case 'local':
      return parameter(scope, natural(node.value));
    case 'lookahead': {
      const [offset, bits] = node.value as unknown[];
      return lookahead(scope, natural(offset), natural(bits));
    }
    default:
      return unsupported(`operands of type ${node.type}`);
  }
}

/** Returns a JavaScript expression for a Boolean operand. */
export function conditionOf(scope: Scope, operand: Operand | null | undefined): string {
  const { out } = scope;
  const node = unwrap(operand);
  if ('op' in node) {
    const { op, left, right } = node;
    const comparison = COMPARISONS.get(op);
    if (comparison) return comparison(integerOf(scope, left), integerOf(scope, right));
    if (op === 'not') return `!${conditionOf(scope, right)}`;
    if (op === 'd2b') return conditionOf(scope, right);
    if (op === 'valid') return isValid(headerOf(scope, right));
    if (op === 'and' || op === 'or') {
      const result = out.bind(conditionOf(scope, left), 'let');
      out.block(`if (${op === 'or' ? '!' : ''}${result})`, () =>
        out.line(`${result} = ${conditionOf(scope, right)};`),
      );
      return result;
    }
  }
  return `!${int.equal(integerOf(scope, operand), int.constant(0n))}`;
}

/** Returns an index into an extern's array. One past its end corrupts an optimised BMv2, so here it is a fault. */
export function indexInto(scope: Scope, operand: Operand | undefined, size: number, kind: string): string {
  const index = integerOf(scope, operand);
  const at = `${index.low(1)}`;
  if (index.min < 0n || index.max >= size)
    scope.out.line(`if (${at} >>> 0 >= ${size}) pastTheEnd(${at}, '${kind}', ${size});`);
  return at;
}
