import { TOFINO_LIMITS } from '../pipeline/tofino/limits.ts';
import type { Checker } from './checker.ts';
import { type Limits, V1MODEL_LIMITS } from './forwarding.ts';
import type { SwitchSettings } from './network.ts';
import type { NodeSpec } from './schema.ts';

const BMV2_CPU_PORT = 510;
const TOFINO_KEYS = ['pipes', 'profile', 'pipeline'] as const;
const SWITCH_KEYS = ['p4runtime', 'deviceId', 'target', 'cpuPort', 'tls', ...TOFINO_KEYS] as const;

export function limitsOf({ target }: SwitchSettings): Limits {
  return target === 'tofino' ? TOFINO_LIMITS : V1MODEL_LIMITS;
}

function reportMisplacedKeys(checker: Checker, name: string, spec: NodeSpec): void {
  const misplaced = spec.external ? SWITCH_KEYS : spec.target === 'tofino' ? [] : TOFINO_KEYS;
  const cause = spec.external
    ? 'does not apply to an external node, which is never programmed'
    : 'needs target: tofino';
  for (const key of misplaced) if (key in spec) checker.reportMissing(['nodes', name, key], cause);
  if ((spec.tls?.cert === undefined) !== (spec.tls?.key === undefined)) {
    checker.reportMissing(['nodes', name, 'tls'], 'a client certificate needs both cert and key');
  }
}

export function checkSwitch(checker: Checker, name: string, spec: NodeSpec, inLab: boolean): SwitchSettings {
  reportMisplacedKeys(checker, name, spec);
  const { p4runtime, deviceId = 1, target = 'bmv2', clock = 'mapped', tls } = spec;
  if (inLab && !spec.external)
    return { deviceId, target: 'bmv2', clock: 'mapped', cpuPort: BMV2_CPU_PORT, pipes: 1 };
  const common = { p4runtime, deviceId, target, clock, tls };
  if (target === 'bmv2') {
    const { cpuPort = BMV2_CPU_PORT } = spec;
    if (cpuPort !== BMV2_CPU_PORT && !spec.external) {
      checker.report(
        ['nodes', name, 'cpuPort'],
        `the BMv2 program is compiled for CPU port ${BMV2_CPU_PORT}; remove this key, and start the switch with --cpu-port ${BMV2_CPU_PORT}`,
      );
    }
    return { ...common, cpuPort: BMV2_CPU_PORT, pipes: 1 };
  }
  const { pipes = 2, profile = 'ip', pipeline } = spec;
  return { ...common, cpuPort: spec.cpuPort ?? (pipes > 2 ? 320 : 192), pipes, profile, pipeline };
}
