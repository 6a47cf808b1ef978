/** How far one flow has been reported. It must be stored in the same transaction as the results it comes with. */
export interface Checkpoint {
  key: string;
  /** Opaque to the store. Null deletes the key. */
  state: string | null;
}
