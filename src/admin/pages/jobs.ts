/** The page that lists, retries and removes jobs. */

import { Router, type Request } from 'express';
import type { Audit } from '../../audit/audit.js';
import { plural } from '../../base/text.js';
import type { Database } from '../../db/database.js';
import type { JobQueue, JobState } from '../../jobs/queue.js';
import { recordChange } from '../record.js';
import { choiceOf, idOf, numberOf } from '../request.js';
import { act, show } from '../respond.js';
import { ownersOfJobs, recordShown } from '../studies/owners.js';
import { capitalised, count } from '../view/format.js';
import { action } from '../view/forms.js';
import { html, link } from '../view/html.js';
import { jobTable } from '../view/jobs.js';
import { card, empty, live, pager, tabs } from '../view/widgets.js';

const PER_PAGE = 50;
const STATES: JobState[] = ['running', 'waiting', 'failed', 'done'];

export function jobFilterOf(request: Request) {
  return {
    state: choiceOf(request, 'state', STATES),
    before: numberOf(request, 'before', { max: Number.MAX_SAFE_INTEGER }),
  };
}

export function jobPages({ jobs, audit, db }: { jobs: JobQueue; audit: Audit; db: Database }) {
  return Router()
    .get('/jobs', async (request, response) => {
      const { state, before } = jobFilterOf(request);
      const [found, counts] = await Promise.all([jobs.list({ state, before, limit: PER_PAGE + 1 }), jobs.counts()]);
      const shown = found.slice(0, PER_PAGE);
      const owners = await ownersOfJobs(db, shown);
      recordShown(audit, request, 'Jobs', owners);
      const views = tabs([
        ['All', '/jobs', !state],
        ...STATES.map((each): Parameters<typeof tabs>[0][number] => [
          html`${capitalised(each)} <span>${count(counts[each])}</span>`,
          link('/jobs', { state: each }),
          each === state,
        ]),
      ]);
      const links = {
        Newest: before !== undefined && link('/jobs', { state }),
        Older: found.length > PER_PAGE && link('/jobs', { state, before: shown.at(-1)?.id }),
      };
      const none = empty('jobs', state ? `No ${state} jobs` : 'No jobs', 'Finished jobs are kept for a week.');
      show(response, {
        title: 'Jobs',
        section: '/jobs',
        lead: 'Sends, retrieves, forwarding, commitment reports and upkeep. They carry on after a restart.',
        actions: live('retry', counts.failed > 0 && action('/jobs/retry', 'Retry all failed', { style: 'primary' })),
        body: live('jobs', card('', [views, jobTable(shown, none, owners.column), pager(links)])),
      });
    })
    .post('/jobs/retry', (request, response) =>
      act(response, '/jobs', async () =>
        recordChange(audit, request, `Retried ${plural(await jobs.retry('failed'), 'failed job')}`),
      ),
    )
    .post('/jobs/:id/retry', (request, response) =>
      act(response, '/jobs', async () => {
        await jobs.retry(idOf(request));
        return recordChange(audit, request, `Retried job ${idOf(request)}`);
      }),
    )
    .post('/jobs/:id/delete', (request, response) =>
      act(response, '/jobs', async () => {
        await jobs.remove(idOf(request));
        return recordChange(audit, request, `Gave up job ${idOf(request)}`);
      }),
    );
}
