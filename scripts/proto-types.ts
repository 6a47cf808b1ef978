import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import protobuf from 'protobufjs';
import { packageFile } from '../control/base/package-files.ts';
import { schema } from '../proto/schema.ts';

const SCALARS: Record<string, string> = {
  bool: 'boolean',
  bytes: 'Buffer',
  string: 'string',
  int32: 'number',
  uint32: 'number',
  int64: 'bigint',
  uint64: 'bigint',
};

function descendants(namespace: protobuf.NamespaceBase): protobuf.ReflectionObject[] {
  return namespace.nestedArray.flatMap((child) =>
    child instanceof protobuf.Namespace ? [child, ...descendants(child)] : [child],
  );
}

/** `.p4.v1.FieldMatch.Exact` is `FieldMatchExact`. P4Info's messages get a prefix, as it too has an `Action`. */
function nameOf(type: protobuf.ReflectionObject): string {
  const name = type.fullName.replace(/^(\.[a-z][a-z0-9]*)+/, '').replaceAll('.', '');
  return type.fullName.startsWith('.p4.config.') && !name.startsWith('P4') ? `Info${name}` : name;
}

function valueType({ resolvedType, type }: protobuf.Field): string {
  if (resolvedType instanceof protobuf.Enum) {
    return Object.keys(resolvedType.values)
      .map((value) => `'${value}'`)
      .join(' | ');
  }
  const name = resolvedType ? nameOf(resolvedType) : SCALARS[type];
  if (!name) throw new Error(`no TypeScript type for ${type}`);
  return name;
}

function property(field: protobuf.Field): string {
  const name = protobuf.util.camelCase(field.name);
  const type = valueType(field);
  if (field.map) return `${field.name}: Record<string, ${type}>`;
  if (field.repeated) return `${field.name}: ${type}[]`;
  if (field.partOf) return `${name}?: ${type}`;
  return `${field.name}: ${type}${field.resolvedType instanceof protobuf.Type ? ' | null' : ''}`;
}

function declare(name: string, members: string[]): string {
  if (members.length === 0) return `export type ${name} = Record<string, never>;\n`;
  return `export interface ${name} {\n${members.map((member) => `  ${member};\n`).join('')}}\n`;
}

/** The TypeScript types of the messages in proto/, as `Codec.decode` returns them. */
export function generateTypes(): string {
  const everything = descendants(schema);
  const types = everything.filter((item) => item instanceof protobuf.Type);
  const methods = everything
    .filter((item) => item instanceof protobuf.Service)
    .flatMap((service) =>
      service.methodsArray.map(
        (rpc) => `'/${service.fullName.slice(1)}/${rpc.name}': [${rpc.requestType}, ${rpc.responseType}]`,
      ),
    );
  return [
    '// Generated from the .proto files by `npm run proto:types`. Do not edit.\n',
    ...types.map((type) => declare(nameOf(type), type.fieldsArray.map(property))),
    declare(
      'Messages',
      types.map((type) => `'${type.fullName.slice(1)}': ${nameOf(type)}`),
    ),
    declare('Methods', methods),
  ].join('\n');
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(packageFile('proto/generated/messages.ts'), generateTypes());
}
