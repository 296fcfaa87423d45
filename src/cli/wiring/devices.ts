/** Wires up storage commitment, the worklist and MPPS: their services, jobs and scheduled tasks. */

import { DAY_MS } from '../../base/time.js';
import { ReferenceLookup } from '../../commitment/reference-lookup.js';
import { commitmentJobs } from '../../commitment/new-association.js';
import { commitmentService } from '../../commitment/service.js';
import type { JobHandler } from '../../jobs/runner.js';
import type { Task } from '../../jobs/scheduler.js';
import type { Service } from '../../service/service.js';
import { worklistServices } from '../../worklist/services.js';
import { Worklist } from '../../worklist/worklist.js';
import type { Archive } from '../archive.js';

const withLookup = (archive: Archive) => ({ ...archive, lookup: new ReferenceLookup(archive.index) });

export function deviceServices(archive: Archive): Service[] {
  return [
    commitmentService(withLookup(archive), archive.settings),
    ...worklistServices({ worklist: new Worklist(archive.db), audit: archive.audit }),
  ];
}

export function deviceJobs(archive: Archive): JobHandler[] {
  return [commitmentJobs(withLookup(archive), archive.settings)];
}

export function deviceTasks({ settings: { cleanupSchedule, worklistDays }, db, clock }: Archive): Task[] {
  return [
    {
      name: 'clear-worklist',
      when: worklistDays > 0 ? cleanupSchedule : 'off',
      run: async () => new Worklist(db).clear((await clock.nowForExpiry()) - worklistDays * DAY_MS),
    },
  ];
}
