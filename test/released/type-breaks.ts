import type { Type, Types } from './exported-types.ts';

const alternatives = (type: Type) => type.anyOf ?? (type === 'boolean' ? ['false', 'true'] : [type]);
const required = (name: string) => name.replace(/\?$/, '');
const isWidened = (literal: Type, type: Type) =>
  (type === 'string' && /^"/.test(literal)) || (type === 'number' && /^-?\d+$/.test(literal));

/**
 * What a program that was written against `released` would miss in `current`. Anything may be added, except
 * something that the caller must now supply.
 */
export function typeBreaks(released: Types, current: Types): string[] {
  const known = new Map<string, string[]>();

  /** `given`: the caller supplies the value, as an argument or as a callback's result. */
  function ofType(before: Type, after: Type, given: boolean): string[] {
    return alternatives(before).flatMap((one) => {
      const tried = alternatives(after).map((other) => ofAlternative(one, other, given));
      return tried.reduce((closest, breaks) => (breaks.length < closest.length ? breaks : closest));
    });
  }

  function ofAlternative(before: Type, after: Type, given: boolean): string[] {
    if (before.ref && after.ref) return ofObject(before.ref, after.ref, given);
    if (before.library && before.library === after.library && before.of.length === after.of.length)
      return before.of.flatMap((part, index) => ofType(part, after.of[index], given));
    return before === after || isWidened(before, after) ? [] : [`: no longer ${JSON.stringify(before)}`];
  }

  function ofObject(beforeName: string, afterName: string, given: boolean): string[] {
    const key = `${beforeName} ${afterName} ${given}`;
    if (known.has(key)) return known.get(key);
    // A type that contains itself is taken to be sound while it is being compared.
    known.set(key, []);
    const [before, after] = [released.objects[beforeName], current.objects[afterName]];
    const breaks = [
      ...ofMembers(before.properties, after.properties, given),
      ...(before.signatures ?? []).flatMap(({ parameters, returns }, index) => {
        const now = after.signatures?.[index];
        if (!now) return ['(): can no longer be called'];
        const changes = [
          ...ofMembers(byPosition(parameters), byPosition(now.parameters), !given),
          ...ofType(returns, now.returns, given),
        ];
        return changes.map((each) => `()${each}`);
      }),
    ];
    known.set(key, breaks);
    return breaks;
  }

  function ofMembers(before: Types['exports'], after: Types['exports'], given: boolean): string[] {
    const added = Object.keys(after).filter((name) => !name.endsWith('?') && !(name in before));
    const changed = Object.entries(before).flatMap(([name, type]) => {
      const now = after[name] ?? after[given ? `${required(name)}?` : required(name)];
      const breaks = now === undefined ? [': is gone'] : ofType(type, now, given);
      return breaks.map((each) => `.${required(name)}${each}`);
    });
    return [...changed, ...(given ? added.map((name) => `.${name}: is now required`) : [])];
  }

  return ofMembers(released.exports, current.exports, false).map((each) => each.slice(1));
}

function byPosition(parameters: Types['exports']) {
  return Object.fromEntries(
    Object.entries(parameters).map(([name, type], index) => [
      `${index}${name.endsWith('?') ? '?' : ''}`,
      type,
    ]),
  );
}
