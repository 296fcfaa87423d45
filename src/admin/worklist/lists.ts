/** The tables of worklist items and performed procedure steps. */

import { START_DATE, START_TIME, type ItemState, type WorklistItem } from '../../worklist/item.js';
import type { PerformedStep } from '../../worklist/performed.js';
import { modalityBadges } from '../studies/views.js';
import { ago, count, dicomDate, dicomTime, patientName } from '../view/format.js';
import { action } from '../view/forms.js';
import { html, link, type Content } from '../view/html.js';
import { badge, linkButton, table, twoLines, type Tone } from '../view/widgets.js';

const TONES: Record<ItemState, Tone> = {
  scheduled: 'plain',
  'in-progress': 'info',
  completed: 'good',
  discontinued: 'warn',
  cancelled: 'bad',
};

export const stateBadge = ({ state }: { state: ItemState }) => badge(state.replace('-', ' '), TONES[state]);

const patient = ({ values }: WorklistItem | PerformedStep) =>
  twoLines(html`<strong>${patientName(values.PatientName)}</strong>`, values.PatientID);

function buttons({ id, state }: WorklistItem): Content {
  const open = state !== 'completed' && state !== 'cancelled';
  const confirm = 'Cancel this exam? Devices will no longer be offered it.';
  return [
    open && action(`/worklist/${id}/cancel`, 'Cancel exam', { confirm }),
    linkButton(`/worklist/${id}`, 'Edit', 'small'),
  ];
}

export function itemTable(items: WorklistItem[], editable: boolean, whenEmpty: Content): Content {
  return table(
    items,
    [
      ['Start', ({ values }) => twoLines(dicomDate(values[START_DATE]), dicomTime(values[START_TIME])), 'tight'],
      ['Patient', patient],
      [
        'Procedure',
        ({ values }) =>
          twoLines(
            values.RequestedProcedureDescription ?? values.ScheduledProcedureStepDescription,
            values.AccessionNumber,
          ),
      ],
      ['Device', ({ values }) => twoLines(modalityBadges(values.Modality), values.ScheduledStationAETitle)],
      ['State', stateBadge],
      editable && ['', buttons, 'actions stacked'],
    ],
    whenEmpty,
  );
}

export function stepTable(steps: PerformedStep[], whenEmpty?: Content): Content {
  const instances = ({ instances, studyUids: [studyUid] }: PerformedStep) =>
    instances > 0 && studyUid
      ? html`<a href="${link('/studies', { studyUid })}">${count(instances)}</a>`
      : count(instances);
  return table(
    steps,
    [
      ['Reported', ({ updatedAt }) => ago(updatedAt), 'tight'],
      ['Patient', patient],
      [
        'Procedure',
        ({ values, itemIds }) =>
          twoLines(values.PerformedProcedureStepDescription, itemIds.length === 0 && 'not scheduled here'),
      ],
      ['Device', ({ device }) => twoLines(device.name, device.address)],
      ['State', stateBadge],
      ['Instances', instances, 'number'],
    ],
    whenEmpty,
  );
}
