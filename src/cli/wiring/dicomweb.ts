/** Wires up the HTTP routes of DICOMweb, the metrics and the OHIF viewer. */

import { Router } from 'express';
import type { Auth } from '../../accounts/auth.js';
import { ohif, OHIF_PATH } from '../../dicomweb/ohif/routes.js';
import { dicomweb, DICOMWEB_PATH } from '../../dicomweb/routes.js';
import { MessageStore } from '../../hl7/message-store.js';
import type { SupervisorChannel } from '../../scp/child.js';
import { metrics } from '../../web/metrics.js';
import type { Archive } from '../archive.js';

/** Mounted at the root, before the web interface's body parsers and content security policy. */
export function dicomwebRoutes(
  archive: Archive,
  supervisor: SupervisorChannel,
  auth: Auth,
  hl7Connections: () => number,
): Router {
  const { settings } = archive;
  const status = () => supervisor.call('status', undefined);
  const router = Router()
    .use(DICOMWEB_PATH, dicomweb(archive, auth))
    .get(
      '/metrics',
      auth.demand('viewer'),
      metrics({ ...archive, hl7Messages: new MessageStore(archive.db), hl7Connections }, status),
    );
  return settings.ohifFolder ? router.use(OHIF_PATH, ohif(settings.ohifFolder, settings, auth)) : router;
}
