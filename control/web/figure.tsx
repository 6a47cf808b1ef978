import type { VNode } from 'preact';
import { duration, percent, severity, UNKNOWN } from './format.ts';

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
      <Figure text={duration(ns)} />
      {ns !== null && errorNs !== null && <small> ±{duration(errorNs)}</small>}
    </>
  );
}
