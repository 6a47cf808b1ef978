import type { Problem } from '../api/envelopes.ts';
import type { EventView } from '../model/views.ts';

const TOKEN_KEY = 'mpls-pm-token';

export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export function setToken(token: string): void {
  sessionStorage.setItem(TOKEN_KEY, token);
}

export const hasToken = (): boolean => sessionStorage.getItem(TOKEN_KEY) !== null;

async function request(url: string, init: RequestInit): Promise<Response> {
  const headers = new Headers(init.headers);
  const token = sessionStorage.getItem(TOKEN_KEY);
  if (token) headers.set('authorization', `Bearer ${token}`);
  const response = await fetch(url, { ...init, headers });
  if (response.ok) return response;
  const problem = (await response.json().catch(() => null)) as Problem | null;
  throw new ApiError(response.status, problem?.detail ?? response.statusText);
}

export async function get<T>(url: string, signal: AbortSignal): Promise<T> {
  return (await request(url, { signal })).json() as Promise<T>;
}

export async function patch(url: string, body: object): Promise<void> {
  const headers = { 'content-type': 'application/json' };
  await request(url, { method: 'PATCH', headers, body: JSON.stringify(body) });
}

/** Reads server-sent events until the stream ends. `EventSource` will not do: it cannot send a token. */
export async function follow(
  url: string,
  signal: AbortSignal,
  onEvent: (event: EventView) => void,
): Promise<void> {
  const reader = (await request(url, { signal })).body?.pipeThrough(new TextDecoderStream()).getReader();
  let partial = '';
  for (let read = await reader?.read(); read && !read.done; read = await reader?.read()) {
    const lines = (partial + read.value).split('\n');
    partial = lines.pop() ?? '';
    for (const line of lines) if (line.startsWith('data:')) onEvent(JSON.parse(line.slice(5)) as EventView);
  }
}
