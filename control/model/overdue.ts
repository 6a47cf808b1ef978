/** A result that should have come by now. The figures that it would have renewed are null meanwhile. */
export interface Overdue {
  /** How long ago the time that the last result covers ended, or measuring began if there has been none. */
  ageNs: number;
  /** The nodes that have not been heard from. Empty if all have, and their counts are yet to agree. */
  waitingFor: string[];
}
