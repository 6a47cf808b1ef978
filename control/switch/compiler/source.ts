/** A 32-bit integer in generated code: a literal, or the name of a constant that holds it. */
export type Word = number | string;

/** The JavaScript being generated. */
export class Source {
  readonly #lines: string[] = [];
  #names = 0;

  get lineCount(): number {
    return this.#lines.length;
  }

  line(text: string): void {
    this.#lines.push(text);
  }

  block(head: string, body: () => void): void {
    this.line(`${head} {`);
    body();
    this.line('}');
  }

  /** Evaluates an expression here and now, and returns the name of its value. */
  bind(expression: string, keyword: 'const' | 'let' = 'const'): string {
    const name = `t${this.#names++}`;
    this.line(`${keyword} ${name} = ${expression};`);
    return name;
  }

  toString(): string {
    return this.#lines.join('\n');
  }
}
