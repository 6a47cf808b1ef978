import type { ComponentChildren, VNode } from 'preact';
import { describeOverdue } from '../../analysis/overdue.ts';
import type { Hop } from '../../model/block-results.ts';
import type { LinkFigures } from '../../model/links.ts';
import type { NodeView, TopologyView } from '../../model/views.ts';
import { count, duration, hopName, oneWayDelay, percent, severity } from '../format.ts';
import { layOut, type Point } from '../layout.ts';

const NODE_RADIUS = 28;
const ARROW_OFFSET = 8;
const LONGEST_NAME_INSIDE = 5;
const ORIGIN: Point = { x: 0, y: 0 };

interface ArrowProps {
  hop: Hop;
  figures: LinkFigures;
  from: Point;
  to: Point;
  /** Counts the earlier links between the same two nodes. */
  parallel: number;
  chosen: boolean;
  onChoose?: (hop: Hop) => void;
}

function caption({ delayNs, errorNs, lossRatio, overdue }: LinkFigures): string {
  if (overdue) return `overdue ${duration(overdue.ageNs)}`;
  if (delayNs === null && lossRatio === null) return 'not measured';
  const delay = delayNs === null ? 'delay unknown' : oneWayDelay(delayNs, errorNs);
  return lossRatio ? `${delay} · ${percent(lossRatio)} lost` : delay;
}

function details({ packets, lostPackets, delayNs, errorNs, overdue }: LinkFigures): string {
  if (overdue) return describeOverdue(overdue);
  const bound = delayNs !== null && errorNs !== null && delayNs > errorNs ? ` ±${duration(errorNs)}` : '';
  return `lost ${count(lostPackets)} of ${count(packets)} packets; delay ${oneWayDelay(delayNs, errorNs)}${bound}`;
}

/** One direction of a link. It is drawn to the left of the line, so the two directions lie side by side. */
function Arrow({ hop, figures, from, to, parallel, chosen, onChoose }: ArrowProps): VNode {
  const length = Math.hypot(to.x - from.x, to.y - from.y);
  const degrees = (Math.atan2(to.y - from.y, to.x - from.x) * 180) / Math.PI;
  const upsideDown = Math.abs(degrees) > 90;
  const [start, end] = [NODE_RADIUS + 6, length - NODE_RADIUS - 6];
  return (
    <g
      class={`arrow ${figures.overdue ? 'overdue' : severity(figures.lossRatio)} ${chosen ? 'chosen' : ''} ${onChoose ? 'choosable' : ''}`}
      transform={`translate(${from.x} ${from.y}) rotate(${degrees}) translate(0 ${-ARROW_OFFSET - parallel * 30})`}
      data-hop={hopName(hop)}
      // The form beside the drawing does the same by keyboard.
      onPointerUp={() => onChoose?.(hop)}
    >
      <title>
        {hopName(hop)}: {details(figures)}
      </title>
      <line class="halo" x1={start} x2={end} />
      <line x1={start} x2={end - 10} />
      <path d={`M${end} 0l-12 -6v12z`} />
      <text transform={`translate(${length / 2} -17) rotate(${upsideDown ? 180 : 0})`}>
        {caption(figures)}
      </text>
    </g>
  );
}

function Node({ node, at, hosts }: { node: NodeView; at: Point; hosts: string[] }): VNode {
  const drops = Object.entries(node.drops ?? {}).filter(([, packets]) => packets !== 0);
  const lines = [
    `${node.name}, ${node.address}, ${node.target}: ${node.reason ?? node.state}`,
    ...drops.map(([reason, packets]) => `dropped ${count(packets)}: ${reason}`),
  ];
  const attached = hosts.length > 3 ? `${hosts.length} hosts` : hosts.join(', ');
  return (
    <g class={`node ${node.up ? '' : node.state}`} transform={`translate(${at.x} ${at.y})`}>
      <title>{lines.join('\n')}</title>
      <circle r={NODE_RADIUS} />
      <text class="name" y={node.name.length > LONGEST_NAME_INSIDE ? -NODE_RADIUS - 12 : 0}>
        {node.name}
      </text>
      <text y={NODE_RADIUS + 16}>{node.up ? attached : node.state}</text>
    </g>
  );
}

interface TopologyProps {
  topology: TopologyView;
  chosen: Hop | null;
  onChoose?: (hop: Hop) => void;
  children: ComponentChildren;
}

export function Topology({
  topology: { nodes, links, hosts },
  chosen,
  onChoose,
  children,
}: TopologyProps): VNode {
  const { width, height, places } = layOut(
    nodes.map((node) => node.name),
    links.map(({ a, b }) => [a.node, b.node]),
  );
  const place = (node: string): Point => places.get(node) ?? ORIGIN;
  const drawn = new Map<string, number>();
  const arrow = (hop: Hop, figures: LinkFigures): VNode => {
    const name = hopName(hop);
    const parallel = drawn.get(name) ?? 0;
    drawn.set(name, parallel + 1);
    const ends = { from: place(hop.from), to: place(hop.to) };
    const isChosen = chosen !== null && hopName(chosen) === name;
    return (
      <Arrow
        key={`${name} ${parallel}`}
        {...{ hop, figures, parallel, onChoose, ...ends }}
        chosen={isChosen}
      />
    );
  };
  return (
    <section class="card topology" aria-labelledby="topology">
      <div class="title">
        <h2 id="topology">Network</h2>
        <ul class="legend">
          <li class="clean">no loss</li>
          <li class="slight">under 1%</li>
          <li class="heavy">1% or more</li>
          <li class="unknown">loss unknown</li>
          <li class="overdue">overdue</li>
        </ul>
      </div>
      <svg
        viewBox={`0 0 ${width} ${height}`}
        style={{ maxWidth: width * 1.1 }}
        aria-label="Loss and delay of each link"
      >
        {links.flatMap(({ a, b, forward, reverse }) => [
          arrow({ from: a.node, to: b.node }, forward),
          arrow({ from: b.node, to: a.node }, reverse),
        ])}
        {nodes.map((node) => (
          <Node
            key={node.name}
            node={node}
            at={place(node.name)}
            hosts={hosts.filter((host) => host.node === node.name).map((host) => host.name)}
          />
        ))}
      </svg>
      {children}
    </section>
  );
}
