/** How much of the chip a program takes, from the resources.json of p4c's Tofino back end. */

interface Stage {
  rams: { nRows: number; nColumns: number; srams: unknown[] };
  tcams: { nRows: number; nColumns: number; tcams: unknown[] };
  map_rams: { nRows: number; nUnits: number; maprams: unknown[] };
  meter_alus: { nAlus: number; meters: unknown[] };
  logical_tables: { size: number; ids: unknown[] };
}

interface Report {
  resources: { mau: { nStages: number; mau_stages: Stage[] } };
}

export interface Use {
  used: number;
  of: number;
}

export type Resources = Record<'stages' | 'sram' | 'tcam' | 'mapRam' | 'statefulAlus' | 'tables', Use>;

export function summariseResources(json: string): Resources {
  const { nStages, mau_stages: stages } = (JSON.parse(json) as Report).resources.mau;
  const total = (inStage: (stage: Stage) => [units: unknown[], room: number]): Use => {
    const each = stages.map(inStage);
    return {
      used: each.reduce((sum, [units]) => sum + units.length, 0),
      of: nStages * Math.max(...each.map(([, room]) => room)),
    };
  };
  return {
    stages: {
      used: stages.findLastIndex(({ logical_tables }) => logical_tables.ids.length > 0) + 1,
      of: nStages,
    },
    sram: total(({ rams }) => [rams.srams, rams.nRows * rams.nColumns]),
    tcam: total(({ tcams }) => [tcams.tcams, tcams.nRows * tcams.nColumns]),
    mapRam: total(({ map_rams }) => [map_rams.maprams, map_rams.nRows * map_rams.nUnits]),
    statefulAlus: total(({ meter_alus }) => [meter_alus.meters, meter_alus.nAlus]),
    tables: total(({ logical_tables }) => [logical_tables.ids, logical_tables.size]),
  };
}

export function describeResources({ stages, sram, tcam, statefulAlus }: Resources): string {
  const share = ({ used, of }: Use): string => `${used} of ${of}`;
  return `${share(stages)} stages, ${share(sram)} SRAM blocks, ${share(tcam)} TCAM blocks, ${share(statefulAlus)} stateful ALUs`;
}
