/** The parts of a study's page that say how it arrived and what is in conflict. */

import { formatBytes, plural } from '../../base/text.js';
import type { Conflict, StudyFacts } from '../../storage/index/index.js';
import { senderOf } from '../pages/instance.js';
import { count, timestamp } from '../view/format.js';
import { html, type Content } from '../view/html.js';
import { card, linkButton, twoLines } from '../view/widgets.js';

/** A study that took longer than this to arrive also shows when its last instance came. */
const ONE_TRANSFER_MS = 60_000;

export function arrivalFacts(arrivals: StudyFacts.Arrivals[]): Record<string, Content> {
  if (arrivals.length === 0) return {};
  const sum = (of: 'instances' | 'bytes') => arrivals.reduce((total, each) => total + each[of], 0);
  const first = Math.min(...arrivals.map(({ firstAt }) => firstAt));
  const last = Math.max(...arrivals.map(({ lastAt }) => lastAt));
  const senders = new Set(arrivals.map((sender) => senderOf({ sender })));
  return {
    Instances: count(sum('instances')),
    Size: formatBytes(sum('bytes')),
    Arrived: twoLines(timestamp(first), last - first > ONE_TRANSFER_MS && `Last ${timestamp(last)}`),
    'Sent by': [...senders].map((sender) => html`<p class="sender">${sender}</p>`),
  };
}

export function conflictCard(conflicts: Pick<Conflict, 'kind' | 'detail'>[], isAdmin: boolean): Content {
  if (conflicts.length === 0) return undefined;
  const others = conflicts.filter(({ kind }) => kind !== 'instance').map(({ detail }) => detail);
  const instances = conflicts.length - others.length;
  const lines =
    instances > 0 ? [...others, `${plural(instances, 'instance has', 'instances have')} several versions`] : others;
  const list = html`<ul class="alerts">
    ${lines.map((line) => html`<li>${line}</li>`)}
  </ul>`;
  const button = isAdmin && linkButton('/conflicts', 'Go to the conflicts', 'small');
  return html`<div class="attention">${card('Open conflicts', list, button)}</div>`;
}
