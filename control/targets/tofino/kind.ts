import Type from 'typebox';
import { InputError } from '../../base/errors.ts';
import { FilePath, Keyword, Whole } from '../../config/schema/fields.ts';
import type { TargetKind } from '../target.ts';
import { TOFINO_LIMITS } from './limits.ts';
import { readPackage } from './package.ts';
import { profileProblems } from './profile.ts';
import { tofinoTarget } from './target.ts';

const { Optional } = Type;

/** `target: tofino`: a Tofino 1 under Stratum. */
export const TOFINO: TargetKind = {
  name: 'tofino',
  limits: TOFINO_LIMITS,
  keys: {
    pipes: Optional(Whole(1, 4, 'Tofino: how many pipes it has. Default: 2.')),
    profile: Optional(Keyword(['ip'], 'Tofino: the build of the program that it runs. Default: ip.')),
    pipeline: Optional(FilePath('Tofino: the folder that `npm run p4:tofino` wrote, with tofino.bin.')),
  },
  cpuPortHelp: 'Default on a Tofino: 192, or 320 with four pipes.',
  timestamps: ['ptp'],
  gapCaveats: {
    partial: 'Tofino cannot when a gap exceeds 4.29 s or packets come through several pipes',
    noSquares: "RFC 9571 has no room for the error bound of Tofino's",
  },
  problems: profileProblems,

  settingsOf({ cpuPort, pipes = 2, profile = 'ip', pipeline }) {
    return { cpuPort: cpuPort ?? (pipes > 2 ? 320 : 192), pipes, profile, pipeline };
  },

  open(node, { cpuPort, pipes, pipeline }) {
    if (pipeline === undefined) {
      throw new InputError(`nodes.${node} has no pipeline: add the folder that "npm run p4:tofino" wrote`);
    }
    return tofinoTarget({ cpuPort, pipes }, readPackage(pipeline, pipes));
  },
};
