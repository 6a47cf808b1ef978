import { expect, onTestFinished } from 'vitest';
import { MILLISECOND_NS } from '../../control/base/clock.ts';
import { silentLog } from '../../control/base/log.ts';
import { overview } from '../../control/cli/output/overview.ts';
import { renderMetrics } from '../../control/export/prometheus.ts';
import type { BlockResult } from '../../control/model/block-results.ts';
import { gatherMetrics } from '../../control/service/metrics.ts';
import { Service } from '../../control/service/service.ts';
import { summaryView } from '../../control/service/summary.ts';
import { Store } from '../../control/store/store.ts';
import type { System } from '../support/system.ts';
import { parseMetrics } from '../support/views.ts';

const FLOWS = ['voice', 'video'];
const LOOK_EVERY_NS = 190n * MILLISECOND_NS;
/** Periods without a result, after which a flow must show as overdue, and must have an alarm. */
const SILENCE = { overdue: 4.5, alarm: 6.5 };

/** Whether the results end in three blocks or more that each lost over 1%, which by default raises an alarm. */
function endInLoss(results: BlockResult[]) {
  const counted = results.filter(({ lost, tx }) => lost && tx.packets > 0);
  const run = counted.slice(counted.findLastIndex(({ lost, tx }) => lost.packets <= tx.packets / 100) + 1);
  return run.reduce((blocks, result) => blocks + result.blocks, 0) >= 3;
}

/**
 * Puts a service on each controller that a system starts, and keeps comparing its summary, table, metrics and
 * alarms with the results that have come, and with how long ago they did.
 */
export class Operator {
  /** How often each was seen, so that a test can tell that it was put to the proof. */
  readonly seen = { overdue: 0, overdueAlarm: 0, lossAlarm: 0, current: 0 };
  readonly #system: System;
  readonly #store: Store;
  readonly #periodMs: number;
  readonly #looks: Promise<void>[] = [];
  #service: Service;

  static async watch(system: System, periodMs: number) {
    const store = await Store.open({ clock: system.clock });
    onTestFinished(() => store.abandon());
    return new Operator(system, store, periodMs);
  }

  constructor(system: System, store: Store, periodMs: number) {
    this.#system = system;
    this.#store = store;
    this.#periodMs = periodMs;
    system.onLaunch = (started) => this.#attach(started);
  }

  /** After `finish`: no look found a fault, the totals are those of the results, and no outage is still alarmed. */
  async expectViewsAgreed() {
    await Promise.all(this.#looks);
    const { monitor } = this.#service;
    const rows = summaryView(monitor, this.#store).items;
    for (const flow of FLOWS) {
      const { tx, lost } = this.#system.totals(flow);
      expect(rows.find(({ name }) => name === flow)).toMatchObject({ txPackets: tx, lostPackets: lost });
    }
    expect(
      monitor.alarms.list('raised').filter(({ kind }) => kind === 'node-down' || kind === 'overdue'),
    ).toEqual([]);
  }

  #attach(started: Promise<void>) {
    const { controller, process, network } = this.#system;
    const { clock } = process;
    const options = { network, clock, log: silentLog, createController: () => controller };
    const service = new Service(options, this.#store);
    this.#service = service;
    const results = new Map(FLOWS.map((flow) => [flow, [] as BlockResult[]]));
    const heardMs = new Map<string, number>();
    const nowMs = () => Number(clock.monotonicNs()) / 1e6;
    controller.on('blocks', (blocks) => {
      for (const block of blocks) {
        results.get(block.flow)?.push(block);
        heardMs.set(block.flow, nowMs());
      }
    });
    let slowing = 1;
    const look = (lastLookMs: number) => {
      // While the wall clock is behind the blocks, they take twice as long.
      if (controller.blockTimeNs() > clock.wallNs()) slowing = 2;
      // Counting only to the last look gives a thawed process a moment to catch up.
      const silence = (flow: string) => (lastLookMs - heardMs.get(flow)) / this.#periodMs / slowing;
      const checked = this.#look(service, results, silence);
      checked.catch(() => {});
      this.#looks.push(checked);
      clock.after(LOOK_EVERY_NS, look.bind(null, nowMs()));
    };
    const begin = () => {
      service.monitor.start();
      for (const flow of FLOWS) heardMs.set(flow, nowMs());
      look(nowMs());
    };
    started.then(
      () => process.alive && begin(),
      () => {},
    );
  }

  async #look(service: Service, results: Map<string, BlockResult[]>, silence: (flow: string) => number) {
    const { monitor, store } = service;
    const [rows, table] = [summaryView(monitor, store).items, overview(service, 50)];
    const alarms = monitor.alarms.list('raised');
    const metricsText = renderMetrics(gatherMetrics(monitor, store, undefined, null));
    const statuses = FLOWS.map((flow) => {
      const row = rows.find(({ name }) => name === flow);
      const hasAlarm = (kind: string) => alarms.some((alarm) => alarm.kind === kind && alarm.flow === flow);
      const latest = results.get(flow).at(-1);
      const at = `${flow} at ${monitor.now()}`;
      if (silence(flow) > SILENCE.overdue) expect(row.status, at).toBe('overdue');
      if (silence(flow) > SILENCE.alarm) {
        expect(hasAlarm('overdue'), at).toBe(true);
        this.seen.overdueAlarm++;
      }
      if (endInLoss(results.get(flow).slice(-10))) {
        expect(hasAlarm('loss'), at).toBe(true);
        this.seen.lossAlarm++;
      }
      expect(table.find((line) => line.startsWith(flow)).includes('OVERDUE'), at).toBe(
        row.status === 'overdue',
      );
      if (row.status === 'overdue' || !latest) {
        expect(row, at).toMatchObject({ packetsPerSecond: null, lossRatio: null, delayNs: null });
        this.seen.overdue += Number(row.status === 'overdue');
      } else {
        const { status, lost, tx } = latest;
        expect(row, at).toMatchObject({
          status: status === 'ok' && tx.packets === 0 ? 'idle' : status,
          lossRatio: lost && tx.packets > 0 ? lost.packets / tx.packets : null,
        });
        this.seen.current++;
      }
      return row.status;
    });
    const metrics = parseMetrics(await metricsText);
    for (const [index, flow] of FLOWS.entries()) {
      const measurable = { ok: 1, idle: 1, unmeasurable: 0, overdue: 0 }[statuses[index]];
      expect(metrics[`flow_measurable{flow="${flow}"}`]).toBe(measurable);
    }
  }
}
