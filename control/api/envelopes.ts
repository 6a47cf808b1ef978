/** The JSON that wraps lists and errors. Types only, so the page can import them. */

/** Every list. `next` is the URL of the following page, or null on the last. */
export interface Page<Item> {
  items: Item[];
  next: string | null;
}

/** Every error (RFC 9457). */
export interface Problem {
  type: string;
  title: string;
  status: number;
  detail: string;
  /** `field` is a dotted path into the body, or the name of a query parameter. */
  errors?: { field: string; detail: string }[];
}
