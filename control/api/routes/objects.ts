import type { FastifyRequest } from 'fastify';
import Type, { type TObject } from 'typebox';
import { NetworkError } from '../../config/problems.ts';
import { Fields, Name } from '../../config/schema/fields.ts';
import { FlowSchema, PathSchema, SessionSchema } from '../../config/schema/network.ts';
import type { ObjectView, Owner } from '../../model/views.ts';
import { KINDS, type Kind, singular } from '../../service/objects.ts';
import { isProbe } from '../../service/probes.ts';
import { flowView, pathView, sessionView } from '../../service/views.ts';
import type { Api, Backend } from '../backend.ts';
import { offsetFields, pageOf } from '../paging.ts';
import { HttpError, refusalOf } from '../problems.ts';
import { answers, FlowAnswer, PageOf, PathAnswer, SessionAnswer } from '../schemas.ts';

const SCHEMAS: Record<Kind, { body: TObject; answer: TObject }> = {
  paths: { body: PathSchema, answer: PathAnswer },
  flows: { body: FlowSchema, answer: FlowAnswer },
  sessions: { body: SessionSchema, answer: SessionAnswer },
};

function namesOf({ monitor }: Backend, kind: Kind): string[] {
  const { network } = monitor.plan;
  if (kind !== 'sessions') return [...network[kind].keys()];
  return Object.keys(network.spec.sessions ?? {}).filter((name) => !isProbe(name));
}

function ownerOf({ monitor, objects }: Backend, kind: Kind, name: string): Owner | undefined {
  const automatic = kind === 'flows' && monitor.plan.network.flows.get(name)?.policy !== undefined;
  return automatic ? 'auto' : objects.ownerOf(kind, name);
}

function viewOf(backend: Backend, kind: Kind, name: string): ObjectView<unknown> {
  const { monitor, store } = backend;
  const owner = ownerOf(backend, kind, name) ?? 'api';
  const view =
    kind === 'flows'
      ? flowView(monitor, store, name, owner)
      : (kind === 'paths' ? pathView : sessionView)(monitor, name, owner);
  if (!view) throw new HttpError(404, `there is no ${singular(kind)} named ${name}`);
  return view;
}

async function change(backend: Backend, kind: Kind, name: string, body: object | null): Promise<boolean> {
  const what = `${singular(kind)} ${name}`;
  const check = (): void => {
    const owner = ownerOf(backend, kind, name);
    if (owner === 'file')
      throw new HttpError(409, `the network file owns ${what}; edit the file and send SIGHUP`);
    if (owner === 'auto')
      throw new HttpError(409, `an autoFlows policy owns ${what}, and retires it when it is idle`);
    if (!owner && !body) throw new HttpError(404, `there is no ${singular(kind)} named ${name}`);
  };
  try {
    return await backend.objects.set(kind, name, body, { check });
  } catch (error) {
    // A deletion is wrong only because something else still needs the object.
    throw error instanceof NetworkError ? refusalOf(error.within([kind, name]), body ? 400 : 409) : error;
  }
}

/** Lets a client send back what it got. */
async function dropReadOnlyKeys({ body }: FastifyRequest): Promise<void> {
  if (typeof body !== 'object' || body === null) return;
  for (const key of ['name', 'owner', 'state']) Reflect.deleteProperty(body, key);
}

export function objectRoutes(app: Api, backend: Backend): void {
  for (const kind of KINDS) {
    const { body, answer } = SCHEMAS[kind];
    const [tags, one] = [[kind], singular(kind)];
    const params = Fields({ name: Name(`The ${one}'s name.`, kind === 'paths' ? 'name' : 'freeName') });
    // Names that the controller made up may hold what a user's may not.
    const anyName = Fields({ name: Type.String() });

    const list = { tags, summary: `List ${kind}`, querystring: Fields(offsetFields) };
    app.get(`/v1/${kind}`, { schema: { ...list, response: answers({ 200: PageOf(answer) }) } }, (request) => {
      const { items, next } = pageOf(request, namesOf(backend, kind));
      return { items: items.map((name) => viewOf(backend, kind, name)), next };
    });

    const show = { tags, summary: `Show a ${one}`, params: anyName, response: answers({ 200: answer }) };
    app.get(`/v1/${kind}/:name`, { schema: show }, (request) => viewOf(backend, kind, request.params.name));

    const put = {
      tags,
      summary: `Make or replace a ${one}`,
      description: 'Returns once the switches are programmed. If one refuses, nothing changes.',
      params,
      body,
      response: answers({ 200: answer, 201: answer }),
    };
    app.put(`/v1/${kind}/:name`, { schema: put, preValidation: dropReadOnlyKeys }, async (request, reply) => {
      const existed = await change(backend, kind, request.params.name, request.body as object);
      reply.code(existed ? 200 : 201);
      return viewOf(backend, kind, request.params.name);
    });

    const remove = {
      tags,
      summary: `Delete a ${one}`,
      params: anyName,
      response: answers({ 204: Type.Null() }),
    };
    app.delete(`/v1/${kind}/:name`, { schema: remove }, async (request, reply) => {
      await change(backend, kind, request.params.name, null);
      return reply.code(204).send();
    });
  }
}
