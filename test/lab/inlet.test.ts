import { expect, test } from 'vitest';
import { SECOND_NS } from '../../control/base/clock.ts';
import { Inlet } from '../../lab/inlet.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';

function setUp(offered: number) {
  const clock = new VirtualClock();
  const inside: Buffer[] = [];
  const inlet = new Inlet({
    clock,
    send: (_port, frame) => inside.push(frame),
    identify: (frame) => (frame.length > 0 ? frame : undefined),
  });
  const frames = Array.from({ length: offered }, (_, index) => Buffer.from([index]));
  for (const frame of frames) inlet.offer(1, frame);
  return { clock, inlet, inside, frames };
}

test('a burst goes in 16 at a time, whole and in order', () => {
  const { inlet, inside, frames } = setUp(200);
  expect(inlet.crowded).toBe(true);
  const out: Buffer[] = [];
  for (let frame = inside.shift(); frame; frame = inside.shift()) {
    expect(inside.length).toBeLessThan(16);
    out.push(frame);
    inlet.cameOut(frame);
  }
  expect([out, inlet.crowded]).toEqual([frames, false]);
});

test('frames that are not expected out take no room', () => {
  const { inlet, inside } = setUp(0);
  for (let count = 0; count < 100; count++) inlet.offer(1, Buffer.alloc(0));
  expect(inside).toHaveLength(100);
});

test('a switch that swallows frames is fed again, but not while it is held', async () => {
  const { clock, inlet, inside } = setUp(100);
  await clock.advance(SECOND_NS);
  expect([inside.length, inlet.forwarding]).toEqual([32, false]);
  inlet.hold();
  await clock.advance(10n * SECOND_NS);
  inlet.release();
  expect(inside).toHaveLength(32);
  inlet.cameOut(inside[31] as Buffer);
  expect([inside.length, inlet.forwarding]).toEqual([33, true]);
});

test('nothing waits for a switch that has stopped, until it forwards again', () => {
  const { inlet, inside, frames } = setUp(100);
  inlet.switchStopped();
  expect(inside).toEqual(frames);
  inlet.cameOut(frames[99]);
  for (const frame of frames) inlet.offer(1, frame);
  expect(inside).toHaveLength(100 + 16);
});
