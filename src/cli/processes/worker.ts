/** The entry point of a worker process, which serves associations. */

import { connectDatabase } from '../../db/open.js';
import { queryRetrieveServices } from '../../qr/services.js';
import { runChild } from '../../scp/child.js';
import { verificationService } from '../../scp/verification.js';
import { Worker } from '../../scp/worker.js';
import { storageService } from '../../storage/archive/index.js';
import { assemble } from '../archive.js';
import { deviceServices } from '../wiring/devices.js';

await runChild(async (settings, log, supervisor) => {
  const archive = assemble(settings, connectDatabase(settings, log), log);
  const services = [
    verificationService,
    storageService(archive.ingest, settings.privateStorageClasses),
    ...queryRetrieveServices(archive),
    ...deviceServices(archive),
  ];
  const worker = new Worker({ ...archive, services, supervisor });
  // Fill the caches, in case the database is down when the first caller connects. It may be down now too.
  await Promise.allSettled([archive.nodes.withTitle('*'), archive.areas.prepare()]);
  return {
    take: (handover, socket) => worker.take(handover, socket),
    async stop() {
      await worker.stop();
      await archive.db.close();
    },
  };
});
