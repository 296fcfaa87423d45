/** Wires up the job that migrates from another archive. */

import type { JobHandler } from '../../jobs/runner.js';
import { givingWay } from '../../migration/arrivals.js';
import { migrationHandler } from '../../migration/job.js';
import { Migrations } from '../../migration/migrations.js';
import type { Archive } from '../archive.js';

export function migrationJobs(archive: Archive): JobHandler {
  const ingest = givingWay(archive, archive.settings.migrationRetrieves);
  return migrationHandler({ ...archive, ingest, migrations: new Migrations(archive.db) });
}
