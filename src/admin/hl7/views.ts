/** Shows HL7 messages: their list, their effects and their fields. */

import { plural } from '../../base/text.js';
import type { Location } from '../../hl7/errors.js';
import type { StoredMessage } from '../../hl7/message-store.js';
import type { Message, Segment } from '../../hl7/message.js';
import type { Effect, Outcome, Problem } from '../../hl7/outcome.js';
import { capitalised, timestamp } from '../view/format.js';
import { html, link, type Content } from '../view/html.js';
import { badge, code, table, twoLines } from '../view/widgets.js';

const MOST_LISTED_EFFECTS = 3;
const MOST_FIELDS = 1000;
const MOST_VALUE_CHARACTERS = 500;

export function resultBadge({ code, effects }: Outcome): Content {
  if (code !== 'AA') return badge(`${code} ${code === 'AE' ? 'error' : 'rejected'}`, 'bad');
  return effects.some(({ kind }) => kind === 'conflict') ? badge('AA conflict', 'warn') : badge('AA accepted', 'good');
}

export const senderName = ({ application, facility }: StoredMessage) =>
  [application, facility].filter(Boolean).join(', ');

/** With a link to the item, the edit or the conflict. */
function effectLine(effect: Effect, isBrief: boolean): Content {
  switch (effect.kind) {
    case 'item':
      return html`${capitalised(effect.action)}: <a href="/worklist/${effect.id}">worklist item ${effect.id}</a>`;
    case 'edit':
      return html`<a href="${link('/edits', { before: effect.id + 1 })}">Edit ${effect.id}</a>: ${effect.text}`;
    case 'conflict':
      return html`<a href="/conflicts">Conflict</a>: ${isBrief ? 'no study was changed' : effect.text}`;
    case 'note':
      return html`<span class="muted">${effect.text}</span>`;
  }
}

/** What a dry run would add has no ID yet. */
function plannedLine(effect: Effect): Content {
  if (effect.kind === 'item' && effect.action === 'added') {
    const { PatientID, AccessionNumber, Modality } = effect.values ?? {};
    return `Added: a worklist item for ${[PatientID, AccessionNumber, Modality].filter(Boolean).join(', ')}`;
  }
  return effect.kind === 'item' ? effectLine(effect, false) : effect.text;
}

export function effectList(effects: Effect[], isPlanned = false): Content {
  const lines = effects.map((effect) => {
    const changes = 'changes' in effect ? effect.changes.map((change) => html`<small>${change}</small>`) : [];
    return html`<li><div>${isPlanned ? plannedLine(effect) : effectLine(effect, false)}${changes}</div></li>`;
  });
  return html`<ul class="alerts">
    ${lines}
  </ul>`;
}

function summary({ effects, problem }: StoredMessage): Content {
  if (problem) return problem.text;
  const more = effects.length - MOST_LISTED_EFFECTS;
  const lines = effects.slice(0, MOST_LISTED_EFFECTS).map((effect) => html`<div>${effectLine(effect, true)}</div>`);
  return [lines, more > 0 && html`<small>and ${more} more</small>`];
}

export function messageTable(messages: StoredMessage[], whenEmpty?: Content): Content {
  const type = ({ id, type, controlId }: StoredMessage) =>
    twoLines(html`<a class="strong" href="/hl7/${id}">${type.slice(0, 20) || 'Not HL7'}</a>`, controlId.slice(0, 24));
  return table(
    messages,
    [
      ['Message', type, 'tight'],
      ['Received', ({ receivedAt }) => twoLines(...(timestamp(receivedAt).split(' ') as [string, string])), 'tight'],
      ['Sender', (message) => twoLines(senderName(message) || 'No name', message.address)],
      ['Patient ID', ({ patientId }) => patientId, 'wide'],
      [
        'Result',
        (message) => twoLines(resultBadge(message), message.runs > 1 && plural(message.runs, 'time')),
        'tight',
      ],
      ['Effect', summary, 'long'],
    ],
    whenEmpty,
  );
}

const isAt = (segment: Segment, field: number, location?: Location) =>
  location?.segment === segment.name && location.sequence === segment.sequence && (location.field ?? 1) === field;

/** Every field that has a value, as it was sent. The one at fault is shown even if it is empty, with the error beside it. */
export function fieldTable({ segments }: Message, problem?: Problem): Content {
  const rows = segments.flatMap((segment) => {
    const fields = segment.rawFields;
    const length = Math.max(fields.length, (problem?.location?.field ?? 1) + 1);
    return Array.from({ length }, (_, number) => ({
      segment,
      number,
      isAtFault: isAt(segment, number, problem?.location),
    }))
      .map((row) => ({ ...row, value: fields[row.number] ?? '' }))
      .filter(({ number, value, isAtFault }) => number > 0 && (value || isAtFault));
  });
  const shown = rows.filter(({ isAtFault }, at) => at < MOST_FIELDS || isAtFault);
  const cut = (value: string) =>
    value.length > MOST_VALUE_CHARACTERS ? `${value.slice(0, MOST_VALUE_CHARACTERS)}…` : value;
  const name = ({ name, sequence }: Segment, number: number) =>
    `${name}-${number}${sequence > 1 ? ` (${sequence})` : ''}`;
  return html`<div class="message-fields">
    ${problem?.location && !shown.some(({ isAtFault }) => isAtFault) && html`<p id="fault" class="error">It has no ${problem.location.segment} segment.</p>`}
    ${table(shown, [
      [
        'Field',
        ({ segment, number, isAtFault }) =>
          isAtFault ? html`<span id="fault" class="error">${name(segment, number)}</span>` : name(segment, number),
        'tight',
      ],
      [
        'Value',
        ({ value, isAtFault }) => [
          value ? code(cut(value)) : html`<span class="muted">Empty</span>`,
          isAtFault && html`<small class="error">${problem?.text}</small>`,
        ],
        'long',
      ],
    ])}
    ${shown.length < rows.length && html`<p class="advice">${plural(rows.length - shown.length, 'more field is', 'more fields are')} not shown.</p>`}
  </div>`;
}
