export interface Point {
  x: number;
  y: number;
}

export interface Layout {
  width: number;
  height: number;
  places: Map<string, Point>;
}

const COLUMN = 230;
const ROW = 140;
const MARGIN = 50;

/** The nodes that `start` reaches, grouped by their distance from it. */
function columnsFrom(start: string, neighbours: Map<string, string[]>): string[][] {
  const seen = new Set([start]);
  const columns: string[][] = [];
  for (let column = [start]; column.length > 0; ) {
    columns.push(column);
    column = [...new Set(column.flatMap((node) => neighbours.get(node) ?? []))].filter(
      (node) => !seen.has(node),
    );
    for (const node of column) seen.add(node);
  }
  return columns;
}

/** Draws left to right by distance from an edge of the network, as engineers sketch a path. */
export function layOut(nodes: string[], links: [string, string][]): Layout {
  const neighbours = new Map(nodes.map((node): [string, string[]] => [node, []]));
  for (const [a, b] of links) {
    neighbours.get(a)?.push(b);
    neighbours.get(b)?.push(a);
  }
  const places = new Map<string, Point>();
  let width = 0;
  let height = 0;
  for (const node of nodes) {
    if (places.has(node)) continue;
    const near = columnsFrom(node, neighbours);
    const far = columnsFrom(near.at(-1)?.[0] ?? node, neighbours);
    const columns = far.length > near.length ? far : near;
    const rows = Math.max(...columns.map((column) => column.length));
    columns.forEach((column, x) => {
      column.forEach((name, y) => {
        places.set(name, { x: MARGIN + x * COLUMN, y: height + (y + (rows - column.length + 1) / 2) * ROW });
      });
    });
    width = Math.max(width, 2 * MARGIN + (columns.length - 1) * COLUMN);
    height += rows * ROW;
  }
  return { width, height, places };
}
