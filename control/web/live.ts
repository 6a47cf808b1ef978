import { useEffect, useState } from 'preact/hooks';
import type { Page } from '../api/envelopes.ts';
import type { BlockResult } from '../model/block-results.ts';
import { follow, get } from './api.ts';

const REFRESH_MS = 1000;
/** A controller that hangs with its connections open must look as absent as one that is gone. */
const REQUEST_TIMEOUT_MS = 8000;
const BLOCKS_SHOWN = 120;

/** Runs `work` now, and again shortly after each time it ends, until the returned function is called. */
function repeat(work: (signal: AbortSignal) => Promise<void>, onError?: (error: Error) => void): () => void {
  const stop = new AbortController();
  let timer: ReturnType<typeof setTimeout> | undefined;
  const runAndWait = async (): Promise<void> => {
    await work(stop.signal).catch((error: Error) => stop.signal.aborted || onError?.(error));
    if (!stop.signal.aborted) timer = setTimeout(runAndWait, REFRESH_MS);
  };
  void runAndWait();
  return () => {
    stop.abort();
    clearTimeout(timer);
  };
}

export interface Polled<T> {
  /** The last good answer, which stays while the controller is away. */
  data?: T;
  receivedAt?: Date;
  error?: Error;
}

export function usePolled<T>(url: string | null): Polled<T> {
  const [polled, setPolled] = useState<Polled<T>>({});
  useEffect(() => {
    if (url === null) return;
    return repeat(
      async (signal) => {
        const data = await get<T>(url, AbortSignal.any([signal, AbortSignal.timeout(REQUEST_TIMEOUT_MS)]));
        setPolled({ data, receivedAt: new Date() });
      },
      (error) => setPolled((last) => ({ ...last, error })),
    );
  }, [url]);
  return polled;
}

export const flowUrl = (flow: string): string => `v1/flows/${encodeURIComponent(flow)}`;

/** A flow's latest blocks, oldest first. Each time the stream opens, the store fills in what it missed. */
export function useBlocks(flow: string): BlockResult[] {
  const [blocks, setBlocks] = useState<BlockResult[]>([]);
  useEffect(() => {
    const add = (more: BlockResult[]): void =>
      setBlocks((known) =>
        [...new Map([...known, ...more].map((block) => [block.start, block])).values()]
          .sort((a, b) => a.start.localeCompare(b.start))
          .slice(-BLOCKS_SHOWN),
      );
    return repeat(async (signal) => {
      const stored = get<Page<BlockResult>>(
        `${flowUrl(flow)}/blocks?order=desc&limit=${BLOCKS_SHOWN}`,
        signal,
      );
      await Promise.allSettled([
        stored.then((page) => add(page.items)),
        follow(`v1/events?type=block&flow=${encodeURIComponent(flow)}`, signal, (event) => {
          if (event.type === 'block' && event.flow === flow) add([event]);
        }),
      ]);
    });
  }, [flow]);
  return blocks;
}
