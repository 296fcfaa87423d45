/** The table of jobs, with their progress and buttons. */

import { plural } from '../../base/text.js';
import type { JobState, JobSummary } from '../../jobs/queue.js';
import { ago, span } from './format.js';
import { action } from './forms.js';
import { html, type Content } from './html.js';
import { badge, table, twoLines, type Column, type Tone } from './widgets.js';

const TONES: Record<JobState, Tone> = { waiting: 'warn', running: 'info', done: 'good', failed: 'bad' };

/** Shortens long UIDs. The patient's name leads to the study, and the API has the whole UID. */
const shortened = (summary: string) => summary.replace(/[\d.]{16,}([\d.]{8})/g, '…\u2060$1');

export const stateBadge = ({ state }: JobSummary) => badge(state, TONES[state]);

export function progressOf({ state, progress, done, total, error, attempts, dueAt }: JobSummary): Content {
  if (error && state !== 'running') {
    const next = state === 'waiting' ? `; the next in ${span(dueAt - Date.now())}` : '';
    return twoLines(error, attempts > 0 && plural(attempts, 'attempt') + next);
  }
  if (state !== 'running') return progress;
  return twoLines(
    html`<progress aria-label="Progress" ${total !== null && html`value="${done}" max="${total}"`}></progress>`,
    progress,
  );
}

function buttons({ id, state }: JobSummary): Content {
  if (state !== 'failed' && state !== 'waiting') return undefined;
  return [
    action(`/jobs/${id}/retry`, state === 'failed' ? 'Retry' : 'Try now'),
    action(`/jobs/${id}/delete`, 'Give up', { confirm: `Give up job ${id}? It will not be tried again.` }),
  ];
}

export function jobTable(jobs: JobSummary[], whenEmpty?: Content, patient?: Column<JobSummary>): Content {
  const what = ({ id, summary, target }: JobSummary) =>
    twoLines(shortened(summary), [
      target && [html`<strong>${target}</strong>`, ' · '],
      html`<span class="tight">Job ${id}</span>`,
    ]);
  return table(
    jobs,
    [
      ['State', (job) => twoLines(stateBadge(job), ago(job.createdAt)), 'tight'],
      ['Job', what, 'long'],
      patient ?? false,
      ['Progress', progressOf, 'long'],
      ['', buttons, 'actions'],
    ],
    whenEmpty,
  );
}
