import Type from 'typebox';
import { Fields, Flag, Name, Whole } from '../../config/schema/fields.ts';
import type { LabControls } from '../../service/service.ts';
import type { Api } from '../backend.ts';
import { HttpError } from '../problems.ts';
import { answers, PageOf } from '../schemas.ts';

const HOUR_NS = 3.6e12;

const ends = { from: Name('The node that sends.'), to: Name('The node that receives.') };
const settings = {
  delayNs: Whole(0, HOUR_NS, 'Added to every packet.'),
  jitterNs: Whole(0, HOUR_NS, 'The most by which the delay varies either way.'),
  lossRatio: Type.Number({ minimum: 0, maximum: 1, description: 'The share of packets dropped.' }),
  down: Flag('Drops everything.'),
};
const Impairment = Type.Object({ ...ends, ...settings });

export function labRoutes(app: Api, lab: LabControls): void {
  const list = {
    tags: ['lab'],
    summary: 'What each link does to packets',
    response: answers({ 200: PageOf(Impairment) }),
  };
  app.get('/v1/lab/links', { schema: list }, () => ({ items: lab.links(), next: null }));

  const schema = {
    tags: ['lab'],
    summary: 'Change one direction of a link',
    params: Fields(ends),
    body: Type.Partial(Type.Object(settings), { additionalProperties: false }),
    response: answers({ 200: Impairment }),
  };
  app.patch('/v1/lab/links/:from/:to', { schema }, ({ params: { from, to }, body }) => {
    const link = lab.impair(from, to, body);
    if (!link) throw new HttpError(404, `there is no link from ${from} to ${to}`);
    return link;
  });
}
