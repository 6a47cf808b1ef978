import { createHash, timingSafeEqual } from 'node:crypto';
import type { FastifyReply, FastifyRequest } from 'fastify';
import ipaddr from 'ipaddr.js';
import { InputError } from '../base/errors.ts';
import { HttpError } from './problems.ts';

const SHORTEST_TOKEN = 8;
const CONTENT_POLICY =
  "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'";

function isLoopback(host: string): boolean {
  const bare = host.replace(/^\[(.*)\]$/, '$1').toLowerCase();
  return bare === 'localhost' || (ipaddr.isValid(bare) && ipaddr.process(bare).range() === 'loopback');
}

export function checkApiOptions({ host, token }: { host: string; token?: string }): void {
  if (token === undefined && !isLoopback(host)) {
    throw new InputError(
      `listening on ${host} needs a bearer token: set MPLS_PM_TOKEN, or give --token-file`,
    );
  }
  if (token !== undefined && !(token.length >= SHORTEST_TOKEN && /^[!-~]+$/.test(token))) {
    throw new InputError(
      `a token needs ${SHORTEST_TOKEN} or more ASCII characters and no spaces; try "openssl rand -hex 16"`,
    );
  }
}

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

function checkToken(request: FastifyRequest, reply: FastifyReply, token: string): void {
  // The check goes by the route that matched, so no other spelling of its URL gets past. The page and health
  // checks are public.
  if (!/^\/(v1\/|metrics$)/.test(request.routeOptions.url ?? '')) return;
  const [, given = ''] = /^Bearer +(.*)$/i.exec(request.headers.authorization ?? '') ?? [];
  if (timingSafeEqual(digest(given), digest(token))) return;
  reply.header('www-authenticate', 'Bearer');
  throw new HttpError(
    401,
    given ? 'the bearer token is wrong' : 'send the token as "Authorization: Bearer TOKEN"',
  );
}

/** A page whose own name was made to resolve to loopback (DNS rebinding) still sends that name as Host. */
function checkHost({ hostname }: FastifyRequest): void {
  if (isLoopback(hostname)) return;
  throw new HttpError(
    403,
    `without a token, Host must be localhost or a loopback address, not "${hostname}"`,
  );
}

function checkOrigin({ method, host, headers }: FastifyRequest): void {
  if (method === 'GET' || method === 'HEAD') return;
  const { origin, 'sec-fetch-site': site = 'same-origin' } = headers;
  const sameHost =
    origin === undefined || (URL.canParse(origin) && new URL(origin).host === host.toLowerCase());
  if (!sameHost || site !== 'same-origin')
    throw new HttpError(403, 'a page from another origin cannot make changes');
}

export function guard(
  token: string | undefined,
): (request: FastifyRequest, reply: FastifyReply) => Promise<void> {
  return async (request, reply) => {
    reply.header('content-security-policy', CONTENT_POLICY).header('x-content-type-options', 'nosniff');
    if (token === undefined) checkHost(request);
    else checkToken(request, reply, token);
    checkOrigin(request);
  };
}
