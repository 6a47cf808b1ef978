import type { Node } from '../network.ts';
import type { NodeSpec } from '../schema/network.ts';
import { type Targets, targetNamed } from '../target-rules.ts';
import type { Checker } from './checker.ts';

const SWITCH_KEYS = ['p4runtime', 'deviceId', 'target', 'cpuPort', 'tls'];
const EXTERNAL = 'does not apply to an external node, which is never programmed';

function reportMisplacedKeys(checker: Checker, name: string, spec: NodeSpec, targets: Targets): void {
  const refuse = (key: string, cause: string): void => {
    if (key in spec) checker.reportMissing(['nodes', name, key], cause);
  };
  if (spec.external) for (const key of SWITCH_KEYS) refuse(key, EXTERNAL);
  for (const key of new Set(targets.flatMap(({ keys }) => Object.keys(keys)))) {
    const owners = targets.filter(({ keys }) => key in keys);
    if (spec.external) refuse(key, EXTERNAL);
    else if (!owners.includes(targetNamed(targets, spec.target)))
      refuse(key, `needs target: ${owners.map((owner) => owner.name).join(' or ')}`);
  }
  if ((spec.tls?.cert === undefined) !== (spec.tls?.key === undefined)) {
    checker.reportMissing(['nodes', name, 'tls'], 'a client certificate needs both cert and key');
  }
}

/** In the lab a node of ours is a switch of the default target, whatever the file says. */
export function checkSwitch(
  checker: Checker,
  name: string,
  spec: NodeSpec,
  inLab: boolean,
): Pick<Node, 'settings' | 'limits'> {
  const { targets } = checker;
  reportMisplacedKeys(checker, name, spec, targets);
  const given: Partial<NodeSpec> = inLab && !spec.external ? { deviceId: spec.deviceId } : spec;
  const { p4runtime, deviceId = 1, clock = 'mapped', tls } = given;
  const target = targetNamed(targets, given.target);
  const own = target.settingsOf(given, (key, message) => {
    if (!spec.external) checker.report(['nodes', name, key], message);
  });
  return {
    settings: { p4runtime, deviceId, target: target.name, clock, tls, ...own },
    limits: target.limits,
  };
}
