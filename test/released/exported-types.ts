/** Describes the types of a package's exports by their structure, so that renaming a type inside is no break. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';

/** A primitive or a literal as TypeScript prints it, a reference to `Types.objects`, a union, or a library's type. */
export type Type = string | { ref: string } | { anyOf: Type[] } | { library: string; of: Type[] };

/** The name of an optional property or parameter ends in `?`. */
type Members = Record<string, Type>;

export interface ObjectType {
  properties: Members;
  signatures?: { parameters: Members; returns: Type }[];
}

export interface Types {
  /** By entry point and name. A type's name starts with `type `, since a class is also a value. */
  exports: Members;
  objects: Record<string, ObjectType>;
}

const fromLibrary = (symbol) =>
  symbol?.declarations?.some((node) =>
    /node_modules\/(typescript|@types)\//.test(node.getSourceFile().fileName),
  );

const isPublic = (property) =>
  !property.name.startsWith('#') &&
  !(
    property.valueDeclaration &&
    ts.getCombinedModifierFlags(property.valueDeclaration) & ts.ModifierFlags.Private
  );

class Describer {
  readonly objects: Types['objects'] = {};
  readonly #names = new Map();
  readonly #checker: ts.TypeChecker;

  constructor(checker) {
    this.#checker = checker;
  }

  /** `place` names the type if it has no name of its own. */
  describe(type, place: string): Type {
    const checker = this.#checker;
    if (type.isUnion() && !(type.flags & ts.TypeFlags.Boolean))
      return { anyOf: type.types.map((each) => this.describe(each, place)) };
    if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) return checker.typeToString(type);
    const isTuple = checker.isTupleType(type);
    if (isTuple || (fromLibrary(type.symbol) && !type.symbol.name.startsWith('__'))) {
      const parts = type.objectFlags & ts.ObjectFlags.Reference ? checker.getTypeArguments(type) : [];
      const count = type.target?.typeParameters?.length;
      const of = parts.slice(0, count).map((each) => this.describe(each, place));
      return { library: isTuple ? 'tuple' : type.symbol.name, of };
    }
    return { ref: this.#names.get(type) ?? this.#add(type, place) };
  }

  #add(type, place: string) {
    const checker = this.#checker;
    const own = type.symbol?.flags & (ts.SymbolFlags.Interface | ts.SymbolFlags.Class) && type.symbol.name;
    let name = own || place;
    while (name in this.objects) name += "'";
    const object: ObjectType = { properties: {} };
    this.objects[name] = object;
    this.#names.set(type, name);

    const members = (symbols, isOptional) =>
      Object.fromEntries(
        symbols.map((symbol) => [
          symbol.name + (isOptional(symbol) ? '?' : ''),
          this.describe(checker.getTypeOfSymbol(symbol), `${name}.${symbol.name}`),
        ]),
      );
    const properties = checker
      .getPropertiesOfType(type)
      .filter((each) => isPublic(each) && !fromLibrary(each));
    object.properties = members(properties, ({ flags }) => flags & ts.SymbolFlags.Optional);
    for (const index of checker.getIndexInfosOfType(type))
      object.properties['[key]?'] = this.describe(index.type, `${name}[]`);
    const signatures = [...type.getCallSignatures(), ...type.getConstructSignatures()].map((signature) => ({
      parameters: members(signature.parameters, ({ valueDeclaration: at }) =>
        checker.isOptionalParameter(at),
      ),
      returns: this.describe(signature.getReturnType(), `${name}()`),
    }));
    if (signatures.length > 0) object.signatures = signatures;
    return name;
  }
}

/** Reads the source of each typed entry point in `package.json`. */
export function exportedTypes(root: string): Types {
  const read = (file) => JSON.parse(readFileSync(join(root, file), 'utf8'));
  const entries = Object.entries(read('package.json').exports)
    .filter(([, target]) => target.types)
    .map(([name, { types }]) => [name.slice(2), join(root, types.replace(/^\.\/dist|\.d(?=\.ts$)/g, ''))]);
  const { options } = ts.convertCompilerOptionsFromJson(read('tsconfig.json').compilerOptions, root);
  const program = ts.createProgram(
    entries.map(([, file]) => file),
    options,
  );
  const checker = program.getTypeChecker();
  const describer = new Describer(checker);
  const exports = {};
  for (const [entry, file] of entries) {
    for (const alias of checker.getExportsOfModule(
      checker.getSymbolAtLocation(program.getSourceFile(file)),
    )) {
      const symbol = alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
      const name = `${entry}.${alias.name}`;
      if (symbol.flags & ts.SymbolFlags.Type)
        exports[`type ${name}`] = describer.describe(checker.getDeclaredTypeOfSymbol(symbol), name);
      if (symbol.flags & ts.SymbolFlags.Value)
        exports[name] = describer.describe(checker.getTypeOfSymbol(symbol), name);
    }
  }
  return { exports, objects: describer.objects };
}
