import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { eventSender } from '../../control/export/event-stream.ts';
import { blockAt } from '../support/results.ts';

test('a filter holds back other types and other flows, but not what concerns no flow', async () => {
  const output = new PassThrough();
  const send = eventSender(output, { type: ['block', 'alarm'], flow: ['voice'] }, 'text/event-stream');
  send({ type: 'block', flow: 'video' });
  send({ type: 'block', flow: 'voice' });
  send({ type: 'change' });
  send({ type: 'alarm', flow: null });
  expect(await text(output.end())).toBe(
    'event: block\ndata: {"type":"block","flow":"voice"}\n\nevent: alarm\ndata: {"type":"alarm","flow":null}\n\n',
  );
});

test('a reader that stalls costs bounded memory, and is told exactly what it missed', async () => {
  const output = new PassThrough();
  const send = eventSender(output, {}, 'application/x-ndjson');
  const block = blockAt(0);
  for (let sent = 0; sent < 20_000; sent++) send(block);
  expect(output.writableLength).toBeLessThan(2_010_000);

  const read = text(output);
  await once(output, 'drain');
  send({ type: 'change' });
  output.end();
  const lines = (await read).trim().split('\n');
  expect(lines.splice(-2).map((line) => JSON.parse(line))).toEqual([
    { type: 'skipped', events: 20_000 - lines.length },
    { type: 'change' },
  ]);
});
