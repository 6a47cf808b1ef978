import type { VNode } from 'preact';
import { duration, oneWayDelay, percent, severity, UNKNOWN } from '../format.ts';

/** A formatted figure, set apart when it is unknown so that nobody takes it for zero. */
export function Figure({ text }: { text: string }): VNode {
  return <span class={text === UNKNOWN ? 'unknown' : undefined}>{text}</span>;
}

export function Loss({ ratio }: { ratio: number | null }): VNode {
  return <span class={`loss ${severity(ratio)}`}>{percent(ratio)}</span>;
}

export function BoundedDelay({ ns, errorNs }: { ns: number | null; errorNs: number | null }): VNode {
  return (
    <>
      <Figure text={oneWayDelay(ns, errorNs)} />
      {ns !== null && errorNs !== null && ns > errorNs && <small> ±{duration(errorNs)}</small>}
    </>
  );
}
