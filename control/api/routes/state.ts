import Type, { type TSchema } from 'typebox';
import { Fields, Keyword, Name } from '../../config/schema/fields.ts';
import { SORT_KEYS, summaryView } from '../../service/summary.ts';
import { nodeView, topologyView } from '../../service/views.ts';
import type { Api, Backend } from '../backend.ts';
import { offsetFields, pageOf } from '../paging.ts';
import { HttpError } from '../problems.ts';
import {
  AlarmAnswer,
  answers,
  LinkAnswer,
  NodeAnswer,
  PageOf,
  StatusAnswer,
  SummaryAnswer,
  TopologyAnswer,
} from '../schemas.ts';

const { Optional } = Type;

const about = (tag: string, summary: string, answer: TSchema) => ({
  tags: [tag],
  summary,
  response: answers({ 200: answer }),
});

function networkRoutes(app: Api, { monitor, store }: Backend): void {
  const querystring = Fields(offsetFields);

  const nodes = { ...about('network', 'List nodes, with their drops', PageOf(NodeAnswer)), querystring };
  app.get('/v1/nodes', { schema: nodes }, (request) =>
    pageOf(
      request,
      [...monitor.plan.network.nodes.keys()].map((name) => nodeView(monitor, name)),
    ),
  );

  const node = {
    ...about('network', 'Show a node', NodeAnswer),
    params: Fields({ name: Name("The node's name.") }),
  };
  app.get('/v1/nodes/:name', { schema: node }, ({ params: { name } }) => {
    if (!monitor.plan.network.nodes.has(name)) throw new HttpError(404, `there is no node named ${name}`);
    return nodeView(monitor, name);
  });

  const topology = about('network', 'Nodes, hosts and links, with recent loss and delay', TopologyAnswer);
  app.get('/v1/topology', { schema: topology }, () => topologyView(monitor));

  const links = {
    ...about('network', 'TE metrics for each direction of each link', PageOf(LinkAnswer)),
    querystring,
  };
  app.get('/v1/links', { schema: links }, (request) => pageOf(request, monitor.links().views()));

  const summary = {
    ...about('flows', 'The latest figures of every flow, one short row each', SummaryAnswer),
    querystring: Fields({
      q: Optional(Type.String({ description: "Part of a flow's or path's name, in any case." })),
      sort: Optional(Keyword(SORT_KEYS, 'The column to sort by.')),
      order: Optional(Keyword(['asc', 'desc'], 'Default: asc.')),
      ...offsetFields,
    }),
  };
  app.get('/v1/summary', { schema: summary }, ({ query }) => summaryView(monitor, store, query));

  const alarms = {
    ...about('network', 'Alarms, newest first', PageOf(AlarmAnswer)),
    querystring: Fields({
      state: Optional(Keyword(['raised', 'cleared', 'all'], 'Default: raised.')),
      flow: Optional(Type.String({ description: 'Only those of this flow.' })),
      ...offsetFields,
    }),
  };
  app.get('/v1/alarms', { schema: alarms }, (request) => {
    const { state = 'raised', flow } = request.query;
    const wanted = monitor.alarms.list(state).filter((alarm) => flow === undefined || alarm.flow === flow);
    return pageOf(request, wanted);
  });
}

function healthRoutes(app: Api, backend: Backend): void {
  app.get('/v1/status', { schema: about('health', 'The controller and its store', StatusAnswer) }, () =>
    backend.status(),
  );

  const Ok = Type.Object({ status: Type.Literal('ok') });
  app.get('/healthz', { schema: about('health', 'Whether the process answers', Ok) }, () => ({
    status: 'ok',
  }));
  app.get('/readyz', { schema: about('health', 'Whether every switch is programmed', Ok) }, () => {
    const { ready, counts } = backend.status();
    if (!ready) throw new HttpError(503, `${counts.nodesUp} of ${counts.nodes} switches are programmed`);
    return { status: 'ok' };
  });

  const text = { description: 'The text format.', content: { 'text/plain': { schema: Type.String() } } };
  app.get('/metrics', { schema: about('health', 'Prometheus metrics', text) }, (_request, reply) => {
    reply.type('text/plain; version=0.0.4; charset=utf-8');
    return backend.metrics();
  });
}

export function stateRoutes(app: Api, backend: Backend): void {
  networkRoutes(app, backend);
  healthRoutes(app, backend);
}
