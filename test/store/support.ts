import { onTestFinished } from 'vitest';
import { Store } from '../../control/store/store.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import { EVERYTHING } from './query.ts';

export async function openStore(options = {}) {
  const store = await Store.open({ clock: new VirtualClock(), ...options });
  onTestFinished(() => store.abandon());
  return store;
}

export async function blocksIn(store, name = 'voice') {
  const blocks = [];
  for (let page = { next: undefined }; page.next !== null; blocks.push(...page.items)) {
    page = await store.results('blocks', { ...EVERYTHING, name, after: page.next });
  }
  return blocks;
}

export const sum = (items, figure) => items.reduce((total, item) => total + item[figure].packets, 0);
