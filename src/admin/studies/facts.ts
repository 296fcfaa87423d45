/** The parts of a study's page that say how it arrived and what is in conflict. */

import { formatBytes, plural } from '../../base/text.js';
import type { Reader } from '../../db/database.js';
import { ConflictGroups, StudyFacts, type Lineages } from '../../storage/index/index.js';
import { senderOf } from '../pages/instance.js';
import { count, timestamp } from '../view/format.js';
import { html, link, type Content } from '../view/html.js';
import { card, linkButton, twoLines } from '../view/widgets.js';

/** A study that took longer than this to arrive also shows when its last instance came. */
const ONE_TRANSFER_MS = 60_000;
const MOST_CONFLICTS = 10;

const minuteOf = (time: number) => timestamp(time).slice(0, 16);

export function arrivalFacts(arrivals: StudyFacts.Arrivals[]): Record<string, Content> {
  if (arrivals.length === 0) return {};
  const sum = (of: 'instances' | 'bytes') => arrivals.reduce((total, each) => total + each[of], 0);
  const first = Math.min(...arrivals.map(({ firstAt }) => firstAt));
  const last = Math.max(...arrivals.map(({ lastAt }) => lastAt));
  const senders = new Set(arrivals.map((sender) => senderOf({ sender })));
  return {
    Instances: count(sum('instances')),
    Size: formatBytes(sum('bytes')),
    Arrived: twoLines(minuteOf(first), last - first > ONE_TRANSFER_MS && `Last ${minuteOf(last)}`),
    'Sent by': [...senders].map((sender) => html`<p class="sender">${sender}</p>`),
  };
}

type Entry = Pick<ConflictGroups.ConflictGroup, 'id' | 'kind' | 'detail'>;

function describeGroup({ count, seriesNumber, seriesDescription }: ConflictGroups.ConflictGroup): string {
  const series = [seriesNumber && `Series ${seriesNumber}`, seriesDescription].filter(Boolean).join(', ');
  return `${series && `${series}: `}${plural(count, 'instance has', 'instances have')} several versions`;
}

/** As the Conflicts page has them, where a resent series is one entry. */
export async function conflictsOf(from: Reader, study: Lineages.Study): Promise<Entry[]> {
  const conflicts = await StudyFacts.openConflictsOf(from, study);
  const versioned = new Set(conflicts.filter(({ kind }) => kind === 'instance').map(({ id }) => id));
  const groups = versioned.size > 0 ? await ConflictGroups.list(from) : [];
  return [
    ...conflicts.filter(({ id }) => !versioned.has(id)),
    ...groups.filter(({ id }) => versioned.has(id)).map((group) => ({ ...group, detail: describeGroup(group) })),
  ];
}

export function conflictCard(conflicts: Entry[], isAdmin: boolean): Content {
  if (conflicts.length === 0) return undefined;
  // The Conflicts page is newest first, so this one is at its top.
  const review = (id: number) => isAdmin && linkButton(link('/conflicts', { before: id + 1 }), 'Review', 'small');
  const more = conflicts.length - MOST_CONFLICTS;
  const list = html`<ul class="alerts">
    ${conflicts.slice(0, MOST_CONFLICTS).map(
      ({ id, detail }) =>
        html`<li>
          <div>${detail}</div>
          ${review(id)}
        </li>`,
    )}
    ${more > 0 && html`<li class="muted">And ${count(more)} more</li>`}
  </ul>`;
  return html`<div class="attention">${card('Open conflicts', list)}</div>`;
}
