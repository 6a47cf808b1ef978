import { parentPort } from 'node:worker_threads';
import { messageOf } from '../base/errors.ts';
import { invoke, type Reply, type Request } from './connection.ts';
import { Database } from './database.ts';

const database = new Database();

function answer(request: Request): Reply {
  try {
    return { result: invoke(database, request) };
  } catch (error) {
    return { error: messageOf(error) };
  }
}

parentPort?.on('message', (request: Request | null) => {
  if (request) parentPort?.postMessage(answer(request));
  else parentPort?.close();
});
