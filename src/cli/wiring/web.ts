/** Wires up the web interface and the JSON API for the HTTP server. */

import type { RequestListener } from 'node:http';
import { Auth } from '../../accounts/auth.js';
import { attachmentsApi } from '../../admin/api/attachments.js';
import { editsApi } from '../../admin/api/edits.js';
import { jobsApi } from '../../admin/api/jobs.js';
import { migrationsApi } from '../../admin/api/migrations.js';
import { nodesApi } from '../../admin/api/nodes.js';
import { openApi } from '../../admin/api/openapi/document.js';
import { studiesApi } from '../../admin/api/studies.js';
import { uploadApi } from '../../admin/api/upload.js';
import { worklistApi } from '../../admin/api/worklist.js';
import { EditQueries } from '../../admin/edits/queries.js';
import { accountPages } from '../../admin/pages/accounts.js';
import { areaPages } from '../../admin/pages/area.js';
import { attachPages } from '../../admin/pages/attach.js';
import { auditPages } from '../../admin/pages/audit.js';
import { calledTitlePages } from '../../admin/pages/called-titles.js';
import { conflictPages } from '../../admin/pages/conflicts.js';
import { deidentifiedDownloadPages, deidentifiedSendPages } from '../../admin/pages/deidentify.js';
import { downloadRoutes } from '../../admin/pages/download.js';
import { editPages } from '../../admin/pages/edit.js';
import { editListPages } from '../../admin/pages/edits.js';
import { forwardingPages } from '../../admin/pages/forwarding.js';
import { helpPages } from '../../admin/pages/help.js';
import { hl7Pages } from '../../admin/pages/hl7.js';
import { hl7ProposalPages } from '../../admin/pages/hl7-proposal.js';
import { instancePages } from '../../admin/pages/instance.js';
import { jobPages } from '../../admin/pages/jobs.js';
import { loginPages } from '../../admin/pages/login.js';
import { mediaRoutes } from '../../admin/pages/media.js';
import { mergePages } from '../../admin/pages/merge.js';
import { migrationPages } from '../../admin/pages/migrations.js';
import { movePages } from '../../admin/pages/move.js';
import { nodePages } from '../../admin/pages/nodes.js';
import { overviewPages } from '../../admin/pages/overview.js';
import { ownAccountPages } from '../../admin/pages/own-account.js';
import { patientPages } from '../../admin/pages/patient.js';
import { projectPages } from '../../admin/pages/projects.js';
import { remotePages } from '../../admin/pages/remote.js';
import { retentionPages } from '../../admin/pages/retention.js';
import { schedulingPages } from '../../admin/pages/scheduling.js';
import { sendPages } from '../../admin/pages/send.js';
import { seriesConflictPages } from '../../admin/pages/series-conflict.js';
import { seriesPages } from '../../admin/pages/series.js';
import { settingsPages } from '../../admin/pages/settings.js';
import { storagePages } from '../../admin/pages/storage.js';
import { studyListPages } from '../../admin/pages/studies.js';
import { studyPages } from '../../admin/pages/study.js';
import { trashPages } from '../../admin/pages/trash.js';
import { upkeepPages } from '../../admin/pages/upkeep.js';
import { uploadPages } from '../../admin/pages/upload.js';
import { versionPages } from '../../admin/pages/versions.js';
import { worklistPages } from '../../admin/pages/worklist.js';
import { showProblem } from '../../admin/respond.js';
import { adminRouter, type AdminRoutes } from '../../admin/router.js';
import { StudyAudit } from '../../admin/studies/audit.js';
import { StudyQueries } from '../../admin/studies/queries.js';
import { MessageStore } from '../../hl7/message-store.js';
import { Processor } from '../../hl7/processor.js';
import { Migrations } from '../../migration/migrations.js';
import type { SupervisorChannel } from '../../scp/child.js';
import type { ServerStatus } from '../../scp/protocol.js';
import { Findings, MaintenanceState } from '../../storage/index/index.js';
import { Retention } from '../../upkeep/retention.js';
import { createApp } from '../../web/app.js';
import { health } from '../../web/health.js';
import { Scheduling } from '../../worklist/scheduling.js';
import { Worklist } from '../../worklist/worklist.js';
import type { Archive } from '../archive.js';
import { dicomwebRoutes } from './dicomweb.js';

export function adminRoutes(archive: Archive, auth: Auth, status: () => Promise<ServerStatus>): AdminRoutes {
  const studyQueries = new StudyQueries(archive.index);
  const parts = {
    ...archive,
    auth,
    status,
    findings: new Findings(archive.db),
    hl7Messages: new MessageStore(archive.db),
    hl7Processor: new Processor(archive),
    maintenance: new MaintenanceState(archive.db),
    migrations: new Migrations(archive.db),
    studyQueries,
    editQueries: new EditQueries({ ...archive, studyQueries }),
    retention: new Retention(archive),
    viewAudit: new StudyAudit(archive.audit, 'view'),
    worklist: new Worklist(archive.db),
    scheduling: new Scheduling(archive),
  };
  const wire = <T>(...modules: ((given: typeof parts) => T)[]) => modules.map((module) => module(parts));
  return {
    open: wire(loginPages),
    own: wire(ownAccountPages, deidentifiedDownloadPages),
    shared: wire(
      overviewPages,
      studyListPages,
      studyPages,
      patientPages,
      seriesPages,
      instancePages,
      mediaRoutes,
      downloadRoutes,
      worklistPages,
      helpPages,
    ),
    admin: [
      ...wire(nodePages, remotePages, forwardingPages, jobPages, schedulingPages, uploadPages, sendPages, trashPages),
      ...wire(attachPages, editPages, movePages, mergePages, editListPages, migrationPages),
      ...wire(hl7Pages, hl7ProposalPages),
      ...wire(storagePages, areaPages, retentionPages, conflictPages, versionPages, auditPages, accountPages),
      ...wire(upkeepPages, settingsPages, calledTitlePages, seriesConflictPages),
      ...wire(deidentifiedSendPages, projectPages),
    ],
    api: {
      streaming: wire(uploadApi, attachmentsApi),
      shared: wire(studiesApi, worklistApi, openApi),
      admin: wire(nodesApi, jobsApi, editsApi, migrationsApi),
    },
  };
}

export function webApp(archive: Archive, supervisor: SupervisorChannel, hl7Connections: () => number): RequestListener {
  const { db, audit, settings, log } = archive;
  const auth = new Auth(db, audit, settings);
  const status = () => supervisor.call('status', undefined);
  const routes = {
    health: health(db, status),
    dicomweb: dicomwebRoutes(archive, supervisor, auth, hl7Connections),
    admin: adminRouter(adminRoutes(archive, auth, status), auth, settings),
    showProblem,
  };
  return createApp(routes, settings, log);
}
