import type { Shape } from '../control/config/read/conform.ts';
import type { Spelling } from '../control/config/schema/fields.ts';
import { networkSchema } from '../control/config/schema/network.ts';
import { TARGETS } from '../control/targets/registry.ts';

const SPELLED: Record<Spelling, string> = {
  name: 'name',
  freeName: 'name',
  duration: 'duration',
  percent: 'percentage',
  address: 'address',
  interface: 'address/length',
  prefix: 'prefix',
  mac: 'MAC address',
  port: 'NODE:PORT',
  endpoint: 'HOST:PORT',
  protocol: 'protocol',
  portRange: 'port or range',
  dscp: 'DSCP',
  label: 'label',
  file: 'file',
};

/** `<!-- keys paths.candidates -->`, then a table, then `<!-- end -->`. */
const TABLE = /(<!-- keys ([\w.]*) ?-->\n)[\s\S]*?(<!-- end -->)/g;

/** The keys of an object, of each item of a list, or of each named object. */
function keysOf(shape: Shape): Shape {
  const inner = shape.items ?? shape.additionalProperties;
  return typeof inner === 'object' ? keysOf(inner) : shape;
}

function valuesOf(shape: Shape): string {
  const { 'x-spelling': spelling, 'x-min': min, 'x-max': max, minimum, maximum, items, maxItems } = shape;
  const range = min && max ? `, ${min} to ${max}` : min ? `, from ${min}` : max ? `, up to ${max}` : '';
  if (spelling) return SPELLED[spelling] + range;
  if (shape.enum) return shape.enum.map((word) => `\`${word}\``).join(', ');
  if (shape.anyOf) return shape.anyOf.map(valuesOf).join(', or ');
  if (items) return `list of ${shape.minItems === maxItems ? '' : 'up to '}${maxItems}: ${valuesOf(items)}`;
  if (shape.properties) return 'keys';
  if (typeof shape.additionalProperties === 'object')
    return `up to ${shape.maxProperties} by name: ${valuesOf(shape.additionalProperties)}`;
  if (shape.type === 'boolean') return 'flag';
  if (minimum === undefined) return 'text';
  if (minimum === maximum) return String(minimum);
  return maximum === Number.MAX_SAFE_INTEGER ? `from ${minimum}` : `${minimum} to ${maximum}`;
}

/** The page with each of its tables of keys written afresh from the schema. */
export function withKeyTables(page: string): string {
  const tabled = new Set<string>();
  const fingerprint = (shape: Shape): string => Object.keys(keysOf(shape).properties ?? {}).join();
  const shapeAt = (path: string): Shape =>
    (path.match(/\w+/g) ?? []).reduce((shape: Shape, key) => {
      const found = keysOf(shape).properties?.[key];
      if (!found) throw new Error(`the network file has no ${path}`);
      return found;
    }, networkSchema(TARGETS) as Shape);
  for (const [, , path = ''] of page.matchAll(TABLE)) tabled.add(fingerprint(shapeAt(path)));

  // Keys that have no table of their own are listed under the key that holds them.
  const rowsOf = (shape: Shape, prefix: string): string[] => {
    const { properties = {}, required = [] } = keysOf(shape);
    return Object.entries(properties).flatMap(([key, each]) => {
      const meaning = `${required.includes(key) ? 'Required. ' : ''}${each.description ?? ''}`;
      const named = typeof each.additionalProperties === 'object' ? 'NAME.' : '';
      const inner = tabled.has(fingerprint(each)) ? [] : rowsOf(each, `${prefix}${key}.${named}`);
      return [`| \`${prefix}${key}\` | ${valuesOf(each)} | ${meaning} |`, ...inner];
    });
  };
  return page.replace(TABLE, (_, start: string, path: string, end: string) =>
    [`${start}| Key | Value | Meaning |`, '| --- | --- | --- |', ...rowsOf(shapeAt(path), ''), end].join(
      '\n',
    ),
  );
}
