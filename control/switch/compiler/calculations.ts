import { HASH_ALGORITHMS } from '../hasher.ts';
import { byName, type Checksum, natural, unsupported } from './bmv2-json.ts';
import { computed, conditionOf, fieldOf, integerOf, type Scope } from './expressions.ts';
import { equal, type Integer } from './integers.ts';
import { isValid, load, loadBits, placeOf, store, truncated } from './layout.ts';
import type { Word } from './source.ts';

/** Generates the hash of a list of fields. As in BMv2, those of an invalid header are left out. */
export function calculate(scope: Scope, name: unknown): Integer {
  const { out } = scope;
  const { algo, input } = byName(scope.json.calculations, name, 'calculation');
  const algorithm =
    HASH_ALGORITHMS.find((known) => known === algo) ?? unsupported(`the hash algorithm ${algo}`);
  const append = (words: Word[], bits: number): void => {
    for (let at = words.length - 1; at >= 0; at--) {
      out.line(`hasher.append(${words[at]}, ${Math.min(32, bits - 32 * at)});`);
    }
  };
  out.line('hasher.reset();');
  for (const operand of input) {
    const field = fieldOf(scope, operand);
    if (field) {
      out.block(`if (${isValid(field.header)})`, () => append(loadBits(out, field), field.bits));
    } else if (operand.type === 'hexstr' && 'bitwidth' in operand) {
      const bits = natural(operand.bitwidth);
      append(truncated(out, integerOf(scope, operand), bits), bits);
    } else {
      unsupported(`${operand.type} as the input of a hash or checksum`);
    }
  }
  return computed(out, out.bind(`hasher.${algorithm}()`), 32);
}

function whenDue(scope: Scope, { type, if_cond: condition }: Checksum, body: () => void): void {
  if (type !== 'generic') unsupported(`checksums of type ${type}`);
  scope.out.block(`if (${condition ? conditionOf(scope, condition) : 'true'})`, body);
}

export function verifyChecksums(scope: Scope): void {
  const { out, layout, json } = scope;
  const error = placeOf(layout, ['standard_metadata', 'checksum_error']);
  for (const checksum of json.checksums.filter(({ verify }) => verify ?? true)) {
    const target = placeOf(layout, checksum.target);
    whenDue(scope, checksum, () => {
      const correct = equal(calculate(scope, checksum.calculation), load(out, target));
      out.block(`if (${isValid(target.header)} && !${correct})`, () =>
        store(out, error, computed(out, '1', 1)),
      );
    });
  }
}

export function updateChecksums(scope: Scope): void {
  for (const checksum of scope.json.checksums.filter(({ update }) => update ?? true)) {
    const target = placeOf(scope.layout, checksum.target);
    whenDue(scope, checksum, () => store(scope.out, target, calculate(scope, checksum.calculation)));
  }
}
