/** The parts of the migration pages: a trial's steps, the options, the progress and the failures. */

import type { FailedStudy, YearProgress } from '../../migration/account.js';
import type { Options } from '../../migration/options.js';
import type { MigrationStatus } from '../../migration/status.js';
import type { Trial, TrialStep } from '../../migration/trial.js';
import { count, dicomDate, patientName, span } from '../view/format.js';
import { action, fieldset, type Form } from '../view/forms.js';
import { html, type Content } from '../view/html.js';
import { badge, code, linkButton, table, twoLines, type Tone } from '../view/widgets.js';

const STEPS: Record<TrialStep['step'], string> = {
  answer: 'Call it',
  query: 'Query it',
  move: 'Retrieve by C-MOVE',
  get: 'Retrieve by C-GET',
};
const METHODS: Record<Options['method'], string> = {
  auto: 'C-MOVE, or else C-GET',
  move: 'C-MOVE only',
  get: 'C-GET only',
};
const TONES: Record<MigrationStatus['state'], Tone> = {
  listing: 'info',
  retrieving: 'info',
  waiting: 'warn',
  paused: 'plain',
  complete: 'good',
  incomplete: 'bad',
};

export const stateBadge = ({ state }: MigrationStatus) => badge(state, TONES[state]);

export function progressBar({ studies, done }: Pick<YearProgress, 'studies' | 'done'>): Content {
  return html`<progress aria-label="Studies that are here" value="${done}" max="${Math.max(1, studies)}"></progress>`;
}

export function trialTable({ steps, canMigrate }: Trial): Content {
  return table(steps, [
    ['Step', ({ step }) => html`<strong>${STEPS[step]}</strong>`, 'tight'],
    [
      'Result',
      ({ passed }) => (passed ? badge('works', 'good') : badge('fails', canMigrate ? 'warn' : 'bad')),
      'tight',
    ],
    ['Detail', ({ text }) => text, 'long'],
  ]);
}

export function optionFields(form: Form): Content {
  return [
    fieldset(
      'Studies',
      form.input('from', 'First date', { type: 'date', hint: 'With both empty, every study comes, undated ones too.' }),
      form.input('to', 'Last date', { type: 'date' }),
    ),
    fieldset(
      'Transfer',
      form.input('hours', 'Hours', { placeholder: '19:00-06:30', hint: 'Leave it empty to work day and night.' }),
      form.select('method', 'Method', Object.entries(METHODS)),
      form.checkbox('forward', 'Forward what arrives', 'The forwarding rules then apply to the old studies too.'),
    ),
  ];
}

export function describeOptions({ from, to, hours, method, forward }: Options): string {
  const dates = [from && `from ${dicomDate(from)}`, to && `to ${dicomDate(to)}`].filter(Boolean).join(' ');
  return [
    dates ? `Studies ${dates}` : 'All studies',
    hours && `in the hours ${hours}`,
    METHODS[method],
    forward ? 'forwarded' : 'not forwarded',
  ]
    .filter(Boolean)
    .join(' · ');
}

export function figures({ studies, done, failed, studiesPerHour, secondsLeft }: MigrationStatus): Content {
  const tiles = Object.entries({
    'Studies there': count(studies),
    'Studies here': count(done),
    Failed: count(failed),
    'Studies an hour': studiesPerHour !== null && count(studiesPerHour),
    'Time left': secondsLeft !== null && span(1000 * secondsLeft),
  }).map(
    ([label, figure]) => figure && html`<div class="card"><small>${label}</small><strong>${figure}</strong></div>`,
  );
  return html`<div class="stats">${tiles}</div>`;
}

export function controls({ id, nodeId, state, failed }: MigrationStatus): Content {
  const path = `/migrations/${id}`;
  const hasEnded = state === 'complete' || state === 'incomplete';
  return html`<div class="buttons">
    ${linkButton(`${path}/account.csv`, 'Export CSV', '', 'download')}
    ${failed > 0 && action(`${path}/retry`, 'Retry failed', { style: hasEnded ? 'primary' : '' })}
    ${(hasEnded || state === 'paused') && action('/migrations/trial', hasEnded ? 'Run again' : 'Change options', { style: '', fields: { node: nodeId } })}
    ${state === 'paused' ? action(`${path}/resume`, 'Resume', { style: 'primary' }) : !hasEnded && action(`${path}/pause`, 'Pause', { style: '' })}
  </div>`;
}

export function yearTable(years: YearProgress[]): Content {
  return table(years, [
    ['Year', ({ year }) => html`<strong>${year || 'No date'}</strong>`, 'tight'],
    ['Progress', progressBar, 'long'],
    ['Studies', ({ studies }) => count(studies), 'number'],
    ['Here', ({ done }) => count(done), 'number'],
    ['Failed', ({ failed }) => failed > 0 && badge(count(failed), 'bad'), 'number'],
  ]);
}

export function failureTable(failures: FailedStudy[]): Content {
  return table(failures, [
    ['Patient', (study) => twoLines(html`<strong>${patientName(study.patientName)}</strong>`, study.patientId)],
    [
      'Study',
      ({ studyDate, accessionNumber }) => twoLines(dicomDate(studyDate) || 'No date', accessionNumber),
      'tight',
    ],
    ['Here', ({ ourCount, sourceCount }) => `${count(ourCount)} of ${sourceCount ? count(sourceCount) : '?'}`, 'tight'],
    ['Cause', ({ cause, studyUid }) => twoLines(cause, code(studyUid)), 'long'],
  ]);
}
