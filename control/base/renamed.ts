/** The same object with one key spelt differently, as a released format may need. */
export type Renamed<Value, From extends PropertyKey, To extends string> =
  Value extends Record<From, infer Field> ? Omit<Value, From> & Record<To, Field> : never;

export function renamed<Value extends Record<From, unknown>, From extends string, To extends string>(
  value: Value,
  from: From,
  to: To,
): Renamed<Value, From, To> {
  const { [from]: field, ...rest } = value;
  return { [to]: field, ...rest } as Renamed<Value, From, To>;
}
