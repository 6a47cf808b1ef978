import protobuf from 'protobufjs';
import { packageFile } from '../control/base/package-files.ts';

function load(): protobuf.Root {
  const root = new protobuf.Root();
  root.resolvePath = (_origin: string, file: string): string => packageFile('proto', file);
  root.loadSync(['p4/v1/p4runtime.proto', 'p4/bm/dataplane_interface.proto']).resolveAll();
  return root;
}

/** Every message and service of the .proto files in this folder. */
export const schema: protobuf.Root = load();
