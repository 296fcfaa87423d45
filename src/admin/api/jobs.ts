/** The JSON API for jobs. */

import { Router } from 'express';
import type { Audit } from '../../audit/audit.js';
import { Failure } from '../../base/errors.js';
import type { JobQueue } from '../../jobs/queue.js';
import { jobFilterOf } from '../pages/jobs.js';
import { recordChange } from '../record.js';
import { idOf, numberOf, onlyParameters, queryOf } from '../request.js';

export function jobsApi({ jobs, audit }: { jobs: JobQueue; audit: Audit }) {
  async function get(id: number) {
    const [job] = await jobs.list({ id });
    if (!job) throw new Failure('not-found', `No job has the ID ${id}`);
    return job;
  }

  return Router()
    .get('/jobs', async (request, response) => {
      const more = {
        kind: queryOf(request, 'kind').kind || undefined,
        limit: numberOf(request, 'limit', { max: 1000 }),
      };
      const filter = { ...jobFilterOf(request), ...more };
      onlyParameters(request, filter);
      response.json(await jobs.list(filter));
    })
    .get('/jobs/:id', async (request, response) => response.json(await get(idOf(request))))
    .post('/jobs/:id/retry', async (request, response) => {
      await jobs.retry(idOf(request));
      recordChange(audit, request, `Retried job ${idOf(request)}`);
      response.json(await get(idOf(request)));
    })
    .delete('/jobs/:id', async (request, response) => {
      await jobs.remove(idOf(request));
      recordChange(audit, request, `Gave up job ${idOf(request)}`);
      response.status(204).end();
    });
}
