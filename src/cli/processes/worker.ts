/** Wires a worker process, which serves associations. Every DICOM service is listed here. */

import { connectDatabase } from '../../db/open.js';
import { givingWay } from '../../migration/arrivals.js';
import { queryRetrieveServices } from '../../qr/services.js';
import { AssociationLimiter } from '../../scp/association-limiter.js';
import type { StartChild } from '../../scp/child.js';
import { verificationService } from '../../scp/verification.js';
import { Worker } from '../../scp/worker.js';
import { storageService } from '../../storage/archive/index.js';
import { assemble } from '../archive.js';
import { deviceServices } from '../wiring/devices.js';

export const start: StartChild = async (settings, log, supervisor) => {
  const archive = assemble(settings, connectDatabase(settings, log), log);
  const services = [
    verificationService,
    storageService(givingWay(archive, settings.migrationRetrieves), settings.privateStorageClasses),
    ...queryRetrieveServices(archive),
    ...deviceServices(archive),
  ];
  const limiter = new AssociationLimiter(settings, supervisor);
  const worker = new Worker({ ...archive, services, limiter });
  // Fill the caches, in case the database is down when the first caller connects. It may be down now too.
  await Promise.allSettled([archive.nodes.withTitle('*'), archive.areas.prepare()]);
  return {
    accept: (kind, handle) => worker.accept(kind, handle),
    associations: () => limiter.list(),
    returnSlots: () => limiter.returnSlots(),
    called: (caller) => void limiter.noteCall(caller),
    async stop() {
      await worker.stop();
      await archive.db.close();
    },
  };
};
