import { json, Router } from 'express';
import { Auth } from '../../accounts/auth.js';
import { nodesApi } from '../../admin/api/nodes.js';
import type { JobHandler } from '../../jobs/runner.js';
import type { SupervisorChannel } from '../../scp/child.js';
import { createApp } from '../../web/app.js';
import { health } from '../../web/health.js';
import { serveHttp, type WebServer } from '../../web/server.js';
import type { Archive } from '../archive.js';
import { dicomwebRoutes } from './dicomweb.js';

export function webJobs(_archive: Archive): JobHandler[] {
  return [];
}

export function startWeb(archive: Archive, supervisor: SupervisorChannel): Promise<WebServer> {
  const { db, audit, settings, log } = archive;
  const auth = new Auth(db, audit, settings);
  const status = () => supervisor.call('status', undefined);
  const routes = {
    health: health(db, status),
    dicomweb: dicomwebRoutes(archive, supervisor, auth),
    admin: Router().use('/api', auth.demand('admin'), json(), nodesApi(archive)),
  };
  return serveHttp(createApp(routes, settings, log), settings, log);
}
