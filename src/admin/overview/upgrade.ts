/** The overview's card on the work that is left after an upgrade. */

import type { JobQueue } from '../../jobs/queue.js';
import { FILL_KEYS } from '../../upkeep/fill-keys.js';
import { html, type Content } from '../view/html.js';
import { progressOf } from '../view/jobs.js';
import { card } from '../view/widgets.js';

export async function upgradeCard(jobs: JobQueue): Promise<Content> {
  const open = (await jobs.list({ kind: FILL_KEYS })).filter(({ state }) => state !== 'done');
  const items = open.map(
    (job) =>
      html`<div>
        <strong>${job.summary}</strong>
        <div>${progressOf(job) ?? 'Waiting to start'}</div>
      </div>`,
  );
  const note = html`<small>
    Until this is done, older studies lack the keys that this version added, such as Station Name. Everything else
    works.
  </small>`;
  return open.length > 0 && card('Finishing the upgrade', html`<div class="padded stack">${items}${note}</div>`);
}
