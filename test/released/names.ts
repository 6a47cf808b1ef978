/** Lists the names that users' scripts rely on, one to a line, by asking the product as a user would. */
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';

const nodeArguments = (root: string) => [
  '--import',
  import.meta.resolve('tsx'),
  join(root, 'control/cli/main.ts'),
];

export async function runCommand(root: string, ...words: string[]) {
  return (await promisify(execFile)(process.execPath, [...nodeArguments(root), ...words])).stdout;
}

/** Each command, with its flags and their choices, from `--help`. */
export async function commandNames(root: string, words: string[] = []): Promise<string[]> {
  const help = (await runCommand(root, ...words, '--help')).replace(/\n {3,}/g, ' ');
  const rows = (title: string) =>
    help.split(`\n${title}:\n`)[1]?.split('\n\n')[0].trimEnd().split('\n') ?? [];
  const command = ['mpls-pm', ...words].join(' ');
  const flags = rows('Options').flatMap((row) => {
    const [spellings] = row.trim().split(/ {2,}/);
    const value = /[<[]/.test(spellings) ? ' VALUE' : '';
    const names = spellings.match(/(?<!\S)--?[\w-]+/g);
    const choices = /choices: ((?:"[^"]+",? ?)+)/.exec(row)?.[1].match(/[^", ]+/g) ?? [];
    return [...names.map((name) => name + value), ...choices.map((choice) => `${names.at(-1)} ${choice}`)];
  });
  const names = [command, ...flags.map((flag) => `${command} ${flag}`)];
  for (const row of rows('Commands')) {
    const [name] = /[\w-]+/.exec(row);
    if (name !== 'help') names.push(...(await commandNames(root, [...words, name])));
  }
  return names;
}

/** The path of every key of a JSON Schema, and every word that a key allows. */
function schemaNames(schema, at: string): string[] {
  if (typeof schema !== 'object') return [];
  return [
    ...Object.entries(schema.properties ?? {}).flatMap(([key, each]) => [
      `${at}.${key}`,
      ...schemaNames(each, `${at}.${key}`),
    ]),
    ...schemaNames(schema.additionalProperties, `${at}.*`),
    ...[schema.items ?? [], schema.anyOf ?? [], schema.allOf ?? []]
      .flat()
      .flatMap((each) => schemaNames(each, at)),
    ...(schema.enum ?? (schema.const === undefined ? [] : [schema.const])).map((word) => `${at} = ${word}`),
  ];
}

export function networkFileNames(root: string) {
  const schema = JSON.parse(readFileSync(join(root, 'schema/network.schema.json'), 'utf8'));
  return schemaNames(schema, '').map((name) => name.slice(1));
}

/** Each route, with its parameters and the fields of its answers. A body's keys are the network file's. */
function routeNames({ paths }) {
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { parameters = [], responses }]) => {
      const route = `${method.toUpperCase()} ${path}`;
      const content = Object.entries(responses['200']?.content ?? {});
      return [
        route,
        ...parameters.flatMap(({ name, schema }) => [
          `${route} ?${name}`,
          ...schemaNames(schema, `${route} ?${name}`),
        ]),
        ...content.map(([type]) => `${route} ${type}`),
        ...(method === 'get' ? content.flatMap(([, { schema }]) => schemaNames(schema, `${route} `)) : []),
      ];
    }),
  );
}

/** Each metric, and each of its labels. */
function metricNames(text: string) {
  return [...text.matchAll(/^(\w+)(?:\{(.*)\})? /gm)].flatMap(([, name, labels = '']) => [
    name,
    ...[...labels.matchAll(/(\w+)="/g)].map(([, label]) => `${name} {${label}}`),
  ]);
}

/**
 * Runs the lab on a network that uses every metric, and scrapes it after each result until it has shown all
 * of `wantedMetrics`, or for its whole duration.
 */
export async function servedNames(root: string, wantedMetrics?: string[]) {
  const network = join(import.meta.dirname, 'every-metric.yaml');
  const flags = ['--json', '--listen', '127.0.0.1:0', '--duration', wantedMetrics ? '60s' : '10s'];
  const lab = spawn(process.execPath, [...nodeArguments(root), 'lab', network, ...flags], { stdio: 'pipe' });
  const ended = once(lab, 'close');
  lab.stderr.resume();
  const metrics = new Set<string>();
  let [url, routes] = ['', []];
  for await (const line of createInterface({ input: lab.stdout })) {
    const event = JSON.parse(line);
    if (event.type === 'ready') {
      url = event.url;
      routes = routeNames(await (await fetch(`${url}/openapi.json`)).json());
    }
    if (!url || event.type !== 'block') continue;
    const text = await fetch(`${url}/metrics`).then(
      (response) => response.text(),
      () => '',
    );
    for (const name of metricNames(text)) metrics.add(name);
    if (wantedMetrics?.every((name) => metrics.has(name))) break;
  }
  lab.kill('SIGKILL');
  await ended;
  return { routes, metrics: [...metrics] };
}

/** The files that users name by their path, and the public names of the Mininet module. */
export function fileNames(root: string) {
  const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const within = (folder: string) =>
    readdirSync(join(root, folder), { recursive: true }).map((file) => `file ${folder}/${file}`);
  const mininet = 'lab/mininet/mpls_pm_mininet.py';
  const python = readFileSync(join(root, mininet), 'utf8');
  const parameters = /class MplsPmSwitch[\s\S]*?def __init__\(([\s\S]*?)\) ->/.exec(python)?.[1] ?? '';
  return [
    ...Object.entries(manifest.bin).map(([name, file]) => `bin ${name} ${file}`),
    ...Object.keys(manifest.exports).map((name) => `export ${name}`),
    ...['examples', 'p4/build/v1model', 'schema', 'wireshark'].flatMap(within),
    ...manifest.files.filter((each) => each.startsWith('lab/mininet')).map((each) => `packed ${each}`),
    ...[...python.matchAll(/^class (\w+)/gm)].map(([, name]) => `${mininet} ${name}`),
    ...[...parameters.matchAll(/^ +(\w+):/gm)].map(
      ([, name], at) => `${mininet} MplsPmSwitch ${at + 1} ${name}`,
    ),
  ];
}
