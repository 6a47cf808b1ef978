import type { Shape } from '../read/conform.ts';
import type { Targets } from '../target-rules.ts';
import type { Spelling } from './fields.ts';
import { networkSchema } from './network.ts';

/** These patterns let an editor catch a typing mistake. `mpls-pm check` is stricter. */
const PATTERNS: Partial<Record<Spelling, string>> = {
  duration: '^\\s*[0-9.]+\\s*[A-Za-zµμ]+\\s*$',
  percent: '^\\s*[0-9.]+\\s*%\\s*$',
  port: '^[^:]+:\\s*[0-9]+$',
  endpoint: '^.+:[0-9]+$',
};

function publish(shape: Shape): object {
  const { 'x-spelling': spelling, properties, additionalProperties, items, anyOf } = shape;
  const pattern = spelling && PATTERNS[spelling];
  const published = {
    ...Object.fromEntries(Object.entries(shape).filter(([keyword]) => !keyword.startsWith('x-'))),
    ...(pattern && { pattern }),
    ...(anyOf && { anyOf: anyOf.map(publish) }),
    ...(items && { items: publish(items) }),
    ...(properties && {
      properties: Object.fromEntries(Object.entries(properties).map(([key, each]) => [key, publish(each)])),
    }),
    ...(additionalProperties !== undefined && {
      additionalProperties:
        typeof additionalProperties === 'boolean' ? additionalProperties : publish(additionalProperties),
    }),
  };
  const mayStandAlone = items && items.type !== 'object' && (shape.minItems ?? 0) <= 1;
  return mayStandAlone ? { description: shape.description, anyOf: [published, publish(items)] } : published;
}

/** The network file's schema as editors want it: standard keywords only, and lists of one without brackets. */
export function networkJsonSchema(targets: Targets): object {
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'mpls-pm network file',
    ...publish(networkSchema(targets) as Shape),
    patternProperties: { '^(x-|\\$schema$)': { description: 'Ignored. A place for YAML anchors.' } },
  };
}
