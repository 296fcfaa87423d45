/** Shows a structured report as text: its title and state, and its content tree as an outline. */

import { plural } from '../../base/text.js';
import type { Dataset } from '../../dicom/dataset.js';
import { conceptOf, valueOf } from '../../dicomweb/wado/documents.js';
import { capitalised, dicomDate, dicomTime, personName } from '../view/format.js';
import { html, type Content } from '../view/html.js';
import { badge, notice } from '../view/widgets.js';

/** A dose report of a long procedure has some ten thousand. */
const MOST_ITEMS = 20_000;

const dateAndTime = (value: string) =>
  `${dicomDate(value.slice(0, 8))} ${dicomTime(value.slice(8).replace(/[+-]\d{4}$/, ''))}`.trim();

const FORMATS: Record<string, (value: string) => string> = {
  PNAME: personName,
  DATE: dicomDate,
  TIME: dicomTime,
  DATETIME: dateAndTime,
  // The unit "1" stands for none.
  NUM: (value) => value.replace(/ 1$/, ''),
};

function shownValue(item: Dataset): string {
  const reference = item.text('ReferencedContentItemIdentifier');
  if (reference) return `See item ${reference.replaceAll('\\', '.')}`;
  const value = (FORMATS[item.text('ValueType')] ?? String)(valueOf(item));
  // It says why a number is missing, or that it is out of range.
  const qualifier = item.items('NumericValueQualifierCodeSequence')[0]?.text('CodeMeaning');
  return [value, qualifier && `(${qualifier})`].filter(Boolean).join(' ').replace(/\r\n?/g, '\n').trim();
}

/** `budget.left` goes below zero if items were left out. */
function outline(parent: Dataset, budget: { left: number }): Content {
  const items = parent.items('ContentSequence').flatMap((item) => {
    if (budget.left-- <= 0) return [];
    const [concept, value] = [conceptOf(item), shownValue(item)];
    const line =
      item.text('ValueType') === 'CONTAINER'
        ? concept && html`<strong>${concept}</strong>`
        : [concept && html`<span class="muted">${concept}:</span> `, html`<span class="value">${value}</span>`];
    return html`<li>${line}${outline(item, budget)}</li>`;
  });
  return (
    items.length > 0 &&
    html`<ul>
      ${items}
    </ul>`
  );
}

export function reportView(report: Dataset): Content {
  const flags = ['PreliminaryFlag', 'CompletionFlag', 'VerificationFlag'].map((keyword) => report.text(keyword));
  const badges = flags
    .filter(Boolean)
    .map((flag) =>
      badge(capitalised(flag.toLowerCase()), ['FINAL', 'COMPLETE', 'VERIFIED'].includes(flag) ? 'good' : 'warn'),
    );
  const verifiers = report
    .items('VerifyingObserverSequence')
    .map(
      (each) =>
        `Verified by ${personName(each.text('VerifyingObserverName'))} ${dateAndTime(each.text('VerificationDateTime'))}`,
    );
  const about = [
    dateAndTime(report.text('ContentDate') + report.text('ContentTime')),
    report.text('CompletionFlagDescription'),
    ...verifiers,
  ];
  const budget = { left: MOST_ITEMS };
  const content = outline(report, budget) || html`<p class="muted">The report has no content.</p>`;
  return html`<article class="report">
    <header>
      <h2>${conceptOf(report) || 'Report'}</h2>
      <div>${badges}</div>
      <small>${about.filter(Boolean).join(' · ')}</small>
    </header>
    ${budget.left < 0 && notice('warn', `Only the first ${plural(MOST_ITEMS, 'item')} are shown.`)}${content}
  </article>`;
}
