import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startDcmtk } from './dcmtk.js';
import { startOrthanc } from './orthanc.js';
import { freePort } from './peer.js';
import { scratchFolder } from './scratch.js';

/** Each starts a remote archive that knows ours at `ourPort`. */
export const REMOTES = {
  async dcmqrscp(ourPort) {
    const [folder, port] = [scratchFolder(), await freePort()];
    const config = [
      ...[
        'MaxPDUSize = 16384',
        'MaxAssociations = 16',
        'HostTable BEGIN',
        `us = (FILMROOM, 127.0.0.1, ${ourPort})`,
        'HostTable END',
      ],
      ...[
        'VendorTable BEGIN',
        'VendorTable END',
        'AETable BEGIN',
        `DCMQR ${folder} RW (100, 100mb) ANY`,
        'AETable END',
        '',
      ],
    ];
    writeFileSync(join(folder, 'config'), config.join('\n'));
    return startDcmtk('dcmqrscp', ['-c', join(folder, 'config'), port], { title: 'DCMQR', port });
  },
  async Orthanc(ourPort) {
    const DicomModalities = { us: ['FILMROOM', '127.0.0.1', ourPort], client: ['CLIENT', '127.0.0.1', 104] };
    return { title: 'ORTHANC', ...(await startOrthanc({ DicomModalities, DicomCheckCalledAet: true })) };
  },
};
