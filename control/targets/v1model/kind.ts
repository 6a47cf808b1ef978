import type { TargetKind } from '../target.ts';
import { V1MODEL_LIMITS } from './limits.ts';
import { v1modelTarget } from './target.ts';

/** As in p4/v1model/sizes.p4. */
const CPU_PORT = 510;

/** `target: bmv2`: BMv2, or the embedded switch in its place. */
export const BMV2: TargetKind = {
  name: 'bmv2',
  limits: V1MODEL_LIMITS,
  keys: {},
  cpuPortHelp: `BMv2 can have only ${CPU_PORT}.`,

  settingsOf({ cpuPort = CPU_PORT }, refuse) {
    if (cpuPort !== CPU_PORT) {
      refuse(
        'cpuPort',
        `the BMv2 program is compiled for CPU port ${CPU_PORT}; remove this key, and start the switch with --cpu-port ${CPU_PORT}`,
      );
    }
    return { cpuPort: CPU_PORT, pipes: 1 };
  },

  open: () => v1modelTarget(),
};
