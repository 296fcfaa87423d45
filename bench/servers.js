import { fork } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { startArchive } from '../test/support/archive.js';
import { startOrthanc } from '../test/support/orthanc.js';
import { scratchFolder } from '../test/support/scratch.js';

/** With its production defaults. `sinkPort` is where the move destination SINK listens. */
export function startFilmroom({ sinkPort = 104, ...more } = {}) {
  const nodes = [{ aeTitle: 'SINK', port: sinkPort }];
  return startArchive({ workers: Math.min(availableParallelism(), 8), minFreeMegabytes: 500, nodes, ...more });
}

/** With our PDU size, and its defaults for durability, with which a power cut loses the images of its last seconds. */
export async function startComparisonOrthanc({ sinkPort = 104 } = {}) {
  const DicomModalities = { client: ['CLIENT', '127.0.0.1', 104], sink: ['SINK', '127.0.0.1', sinkPort] };
  return { title: 'ORTHANC', ...(await startOrthanc({ DicomModalities, MaximumPduLength: 131072 })) };
}

export async function startBare() {
  const child = fork(new URL('bare-receiver.js', import.meta.url), [scratchFolder()]);
  const [port] = await once(child, 'message');
  return { title: 'BARE', port, bare: true, close: () => child.disconnect() };
}
