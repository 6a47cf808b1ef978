import { existsSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import rateLimit from '@fastify/rate-limit';
import staticFiles from '@fastify/static';
import swagger from '@fastify/swagger';
import swaggerUi from '@fastify/swagger-ui';
import Fastify, { type FastifyReply, type FastifySchemaCompiler } from 'fastify';
import type { TSchema } from 'typebox';
import { messageOf } from '../base/errors.ts';
import { packageFile, packageVersion } from '../base/package-files.ts';
import { NetworkError } from '../config/problems.ts';
import { conform } from '../config/read/conform.ts';
import type { Listener } from '../service/service.ts';
import type { Api, Backend } from './backend.ts';
import { checkApiOptions, guard } from './guard.ts';
import { HttpError, problemOf, refusalOf } from './problems.ts';
import { labRoutes } from './routes/lab.ts';
import { objectRoutes } from './routes/objects.ts';
import { resultRoutes } from './routes/results.ts';
import { stateRoutes } from './routes/state.ts';
import { streamRoutes } from './routes/streams.ts';

export interface ApiOptions {
  host: string;
  /** 0 takes any free port. */
  port: number;
  token?: string;
  /** PEM. */
  tls?: { cert: Buffer; key: Buffer };
  /** For each client address, averaged over five seconds. */
  requestsPerSecond?: number;
}

const BODY_OCTETS = 65_536;
const RATE_WINDOW_SECONDS = 5;

/** A form sends the fields that were left empty too. */
const withoutBlanks = (parameters: object): object =>
  Object.fromEntries(Object.entries(parameters).filter(([, value]) => value !== ''));

/** Requests go through the network file's own reader, so both accept the same spellings and give the same errors. */
const validatorCompiler: FastifySchemaCompiler<TSchema> =
  ({ schema, httpPart }) =>
  (input: unknown) => {
    const { value, problems } = conform(schema, httpPart === 'body' ? input : withoutBlanks(input as object));
    return problems.length > 0 ? { error: refusalOf(new NetworkError(problems)) } : { value };
  };

async function addReference(app: Api, options: ApiOptions): Promise<void> {
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: {
        title: 'mpls-pm',
        version: packageVersion(),
        description:
          'Packet loss and delay in MPLS networks. Unknown is null; errors are RFC 9457 problem documents.',
      },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
      security: options.token === undefined ? [] : [{ token: [] }],
    },
  });
  await app.register(swaggerUi, { routePrefix: '/docs', theme: { title: 'mpls-pm API' } });
  app.get('/openapi.json', { schema: { hide: true } }, () => app.swagger());
}

async function addPage(app: Api): Promise<void> {
  const root = packageFile('dist', 'web');
  if (existsSync(root)) await app.register(staticFiles, { root, decorateReply: false });
  else {
    const advice =
      'The page is not built. Run "npm run build" and start again. The API works without it: see /docs.\n';
    app.get('/', { schema: { hide: true } }, () => advice);
  }
}

async function createApi(backend: Backend, options: ApiOptions): Promise<Api> {
  const app = Fastify({
    bodyLimit: BODY_OCTETS,
    requestTimeout: 30_000,
    forceCloseConnections: true,
    routerOptions: { maxParamLength: 2048 },
    frameworkErrors: (error: Error, _request: unknown, reply: FastifyReply) => {
      reply.raw
        .writeHead(400, { 'content-type': 'application/problem+json' })
        .end(JSON.stringify(problemOf(error)));
    },
    https: options.tls ?? null,
  }) as unknown as Api;
  // Any web page may send text/plain with no CORS preflight, so that type is refused.
  app.removeContentTypeParser('text/plain');
  app.setValidatorCompiler(validatorCompiler);
  // Response schemas are documentation; compiling them would only slow start-up.
  app.setSerializerCompiler(() => JSON.stringify);
  app.setErrorHandler((error, request, reply) => {
    const problem = problemOf(error);
    if (problem.status === 500)
      backend.log.error(`${request.method} ${request.url} failed: ${problem.detail}`);
    return reply.code(problem.status).type('application/problem+json').send(JSON.stringify(problem));
  });
  app.setNotFoundHandler(({ method, url }) => {
    throw new HttpError(404, `there is no ${method} ${url}; /docs lists the routes`);
  });

  await app.register(rateLimit, {
    global: false,
    max: (options.requestsPerSecond ?? 200) * RATE_WINDOW_SECONDS,
    timeWindow: RATE_WINDOW_SECONDS * 1000,
    allowList: ({ url }) => url === '/healthz' || url === '/readyz',
  });
  app.addHook('onRequest', app.rateLimit());
  app.addHook('onRequest', guard(options.token));

  await addReference(app, options);
  for (const routes of [objectRoutes, resultRoutes, streamRoutes, stateRoutes]) routes(app, backend);
  if (backend.lab) labRoutes(app, backend.lab);
  await addPage(app);
  return app;
}

export async function startApi(backend: Backend, options: ApiOptions): Promise<Listener> {
  checkApiOptions(options);
  const app = await createApi(backend, options);
  const host = options.host.includes(':') ? `[${options.host}]` : options.host;
  try {
    await app.listen({ host: options.host, port: options.port });
  } catch (error) {
    await app.close();
    const inUse = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    const cause = inUse ? 'something else, perhaps another mpls-pm, is using it' : messageOf(error);
    throw new Error(`cannot listen on ${host}:${options.port}: ${cause}. Give --listen another address.`);
  }
  const url = `${options.tls ? 'https' : 'http'}://${host}:${(app.server.address() as AddressInfo).port}`;
  return { url, close: () => app.close() };
}
