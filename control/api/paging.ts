import type { FastifyRequest } from 'fastify';
import Type from 'typebox';
import { Whole } from '../config/schema/fields.ts';
import type { Page } from './envelopes.ts';

const DEFAULT_LIMIT = 10_000;

export const offsetFields = {
  offset: Type.Optional(Whole(0, 10_000_000, 'How many items to skip.')),
  limit: Type.Optional(Whole(1, DEFAULT_LIMIT, `The most items in a page. Default: ${DEFAULT_LIMIT}.`)),
};

/** The request's own URL, with some parameters replaced. */
export function urlWith(request: FastifyRequest, parameters: Record<string, string>): string {
  const url = new URL(request.url, 'http://host');
  for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, value);
  return url.pathname + url.search;
}

export function pageOf<Item>(request: FastifyRequest, all: Item[]): Page<Item> {
  const { offset = 0, limit = DEFAULT_LIMIT } = request.query as { offset?: number; limit?: number };
  const end = offset + limit;
  return {
    items: all.slice(offset, end),
    next: end < all.length ? urlWith(request, { offset: String(end) }) : null,
  };
}

/** Whether the client names this type in Accept, and prefers it to JSON. */
export function prefers({ headers }: FastifyRequest, type: string): boolean {
  const quality = (wanted: string): number => {
    const range = headers.accept
      ?.split(',')
      .find((each) => each.split(';')[0]?.trim().toLowerCase() === wanted);
    return range === undefined ? 0 : Number(/;\s*q=([\d.]+)/.exec(range)?.[1] ?? 1);
  };
  return quality(type) > 0 && quality(type) >= quality('application/json');
}
