import type { TProperties } from 'typebox';
import type { Limits } from '../model/forwarding.ts';

/** The settings of a switch that depend on its target. */
export interface TargetSettings {
  cpuPort: number;
  /** How many copies of the pipeline it has. */
  pipes: number;
  /** Which build of the program it runs, if the target has several. */
  profile?: string;
  /** The folder with the compiled program, if the package does not hold it. */
  pipeline?: string;
}

/** What checking a network file needs to know of one kind of switch. */
export interface TargetRules {
  /** The value of a node's `target`. */
  name: string;
  limits: Limits;
  /** The schemas of the node keys that only this target has. */
  keys: TProperties;
  /** Its sentence in the description of `cpuPort`. */
  cpuPortHelp: string;
  /** Fills in the defaults of a node's keys, and refuses a value that the target cannot have. */
  settingsOf(given: Partial<TargetSettings>, refuse: (key: string, message: string) => void): TargetSettings;
}

/** Every kind of switch. The first is the default, and the one that the lab runs. */
export type Targets<Target extends TargetRules = TargetRules> = readonly [Target, ...Target[]];

export function targetNamed<Target extends TargetRules>(
  targets: Targets<Target>,
  name: string | undefined,
): Target {
  return targets.find((target) => target.name === name) ?? targets[0];
}
