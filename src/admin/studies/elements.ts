/** Tables of data elements: those of one data set, and those that differ between versions. */

import { formatBytes, plural } from '../../base/text.js';
import { isBulk, type Dataset, type Element } from '../../dicom/dataset.js';
import { formatTag, isPrivate, keywordOf, type Tag } from '../../dicom/dictionary.js';
import { STORAGE_CLASSES } from '../../dicom/storage-classes.js';
import { html, type Content } from '../view/html.js';
import { code, notice, table, type Column } from '../view/widgets.js';

/** An enhanced image may have a million elements, which no browser would lay out. */
const MAX_ROWS = 5000;
const MAX_CHARACTERS = 2000;
const SHOWN_BYTES = 16;

interface Line {
  depth: number;
  name: string;
  element?: Element;
}

const nameOf = (tag: Tag) => (isPrivate(tag) ? 'Private' : (keywordOf(tag) ?? 'Unknown'));

function* linesOf(dataset: Dataset, depth = 0): Generator<Line> {
  for (const element of dataset.elements()) {
    yield { depth, element, name: nameOf(element.tag) };
    for (const [at, item] of dataset.items(element.tag).entries()) {
      yield { depth: depth + 1, name: `Item ${at + 1}` };
      yield* linesOf(item, depth + 1);
    }
  }
}

const muted = (text: string) => html`<span class="muted">${text}</span>`;

function valueOf({ value }: Element): Content {
  if (Array.isArray(value)) return muted(plural(value.length, 'item'));
  if (isBulk(value)) return muted(formatBytes(value.length) + (value.encapsulated ? ', encapsulated' : ''));
  if (typeof value !== 'string')
    return [code(value.toString('hex', 0, SHOWN_BYTES).replace(/../g, '$& ')), muted(formatBytes(value.length))];
  if (value.length > MAX_CHARACTERS)
    return [value.slice(0, MAX_CHARACTERS), muted(`… ${plural(value.length, 'character')}`)];
  const name = STORAGE_CLASSES.get(value);
  return name ? [value, muted(` ${name}`)] : value;
}

export function elementTable(dataset: Dataset): Content {
  const lines: Line[] = [];
  for (const line of linesOf(dataset)) if (lines.push(line) > MAX_ROWS) break;
  const list = table(lines.slice(0, MAX_ROWS), [
    [
      'Tag',
      ({ depth, element, name }) => [
        muted('›\u00a0'.repeat(depth)),
        element ? code(formatTag(element.tag)) : muted(name),
      ],
      'tight',
    ],
    ['Name', ({ element, name }) => (element ? name : ' ')],
    ['VR', ({ element }) => muted(element?.vr ?? '')],
    ['Value', ({ element }) => (element ? valueOf(element) : ' ')],
  ]);
  const cut =
    lines.length > MAX_ROWS &&
    notice('warn', `Only the first ${plural(MAX_ROWS, 'element')} are shown. Download the file for the rest.`);
  return html`<div class="elements">${list}</div>
    ${cut}`;
}

/** A value in a form that can be compared, without its offset in the file. */
function comparableValueOf({ value }: Element): unknown {
  if (Array.isArray(value))
    return value.map((item) => item.elements().map((each) => [each.tag, comparableValueOf(each)]));
  return isBulk(value) ? value.length : value;
}

/** The top-level elements in which data sets differ, side by side. Large values are compared by length alone. */
export function differenceTable(datasets: Dataset[]): Content {
  const tags = [...new Set(datasets.flatMap((dataset) => dataset.elements().map(({ tag }) => tag)))].sort(
    (a, b) => a - b,
  );
  const differs = (tag: Tag) => {
    const elements = datasets.map((dataset) => dataset.get(tag));
    return new Set(elements.map((element) => element && JSON.stringify(comparableValueOf(element)))).size > 1;
  };
  const columns = datasets.map((dataset, at): Column<Tag> => {
    const cell = (tag: Tag) => {
      const element = dataset.get(tag);
      return element ? valueOf(element) : muted('absent');
    };
    return [`Version ${at + 1}`, cell, 'long'];
  });
  return table(
    tags.filter(differs).slice(0, MAX_ROWS),
    [['Element', (tag) => [code(formatTag(tag)), ' ', nameOf(tag)]], ...columns],
    html`<p class="muted">
      None. The versions differ only in their pixels or other large values, or in their encoding.
    </p>`,
  );
}
