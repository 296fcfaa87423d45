/** Small parts of pages: badges, cards, tables, tabs and pagers. */

import { NONE } from './format.js';
import { html, type Content, type Html } from './html.js';
import { icon, type Icon } from './icons.js';

export type Tone = 'good' | 'warn' | 'bad' | 'info' | 'plain';

export const badge = (text: Content, tone: Tone = 'plain') => html`<span class="badge ${tone}">${text}</span>`;
export const code = (text: Content) => html`<code>${text}</code>`;

/** A cell with a smaller, muted second line. */
export const twoLines = (first: Content, second: Content) => html`${first}${second && html`<small>${second}</small>`}`;

export function notice(tone: Tone, text: Content): Html {
  return html`<p class="notice ${tone}" role="${tone === 'bad' ? 'alert' : 'status'}">${text}</p>`;
}

export function card(title: Content, body: Content, aside?: Content): Html {
  return html`<section class="card">
    ${
      title &&
      html`<header>
        <h2>${title}</h2>
        ${aside}
      </header>`
    }${body}
  </section>`;
}

export function empty(symbol: Icon, title: string, text?: Content): Html {
  return html`<div class="empty">${icon(symbol)}<strong>${title}</strong>${text && html`<p>${text}</p>`}</div>`;
}

export function linkButton(href: string, label: string, style = '', symbol?: Icon): Html {
  return html`<a class="button ${style}" href="${href}">${symbol && icon(symbol)}${label}</a>`;
}

/**
 * A heading, the cell for a row, and CSS classes: number, tight, long, actions, wide (hidden on tablets) or stacked
 * (buttons one above the other on tablets). A control, such as a link that sorts, is shown in place of the heading.
 */
export type Column<T> = [
  heading: string,
  cell: (row: T) => Content,
  style?: string,
  header?: { control: Content; sorted?: 'ascending' | 'descending' },
];

function unlessEmpty(content: Content): Html | undefined {
  const rendered = html`${content || undefined}`;
  return rendered.markup ? rendered : undefined;
}

/** On a phone, each row of more than two columns becomes a card, with the headings as its labels. */
export function table<T>(rows: readonly T[], columns: (Column<T> | false)[], whenEmpty?: Content): Content {
  if (rows.length === 0) return whenEmpty;
  const shown = columns.filter((column) => column !== false);
  const headings = shown.map(
    ([heading, , style, { control, sorted } = {}]) =>
      html`<th class="${style}" ${sorted && html`aria-sort="${sorted}"`}>
        ${control || heading || html`<span class="visually-hidden">Actions</span>`}
      </th>`,
  );
  const cells = (row: T) =>
    shown.map(([heading, cell, style]) => {
      const content = unlessEmpty(cell(row));
      const label = content && heading && html`data-label="${heading}"`;
      return html`<td class="${style}" ${label} ${!content && 'data-empty'}>${content || (heading && NONE)}</td>`;
    });
  return html`<div class="scroll">
    <table class="${shown.length > 2 ? 'cards' : 'pairs'}">
      <thead>
        <tr>
          ${headings}
        </tr>
      </thead>
      <tbody>
        ${rows.map(
          (row) =>
            html`<tr>
              ${cells(row)}
            </tr>`,
        )}
      </tbody>
    </table>
  </div>`;
}

/** Labels and values. One with no value is left out. */
export function facts(pairs: Record<string, Content>): Html {
  const given = Object.entries(pairs).filter(([, value]) => value);
  return html`<dl class="facts">
    ${given.map(
      ([label, value]) =>
        html`<div>
          <dt>${label}</dt>
          <dd>${value}</dd>
        </div>`,
    )}
  </dl>`;
}

export function tabs(items: [label: Content, href: string, current: boolean][]): Html {
  const links = items.map(
    ([label, href, current]) => html`<a href="${href}" aria-current="${current ? 'page' : 'false'}">${label}</a>`,
  );
  return html`<nav class="tabs" aria-label="Views">${links}</nav>`;
}

/** Links by label. One without an address is left out. */
export function pager(links: Record<string, string | false | undefined>, where?: string): Content {
  const buttons = Object.entries(links).flatMap(([label, href]) => (href ? [linkButton(href, label, 'small')] : []));
  return buttons.length > 0 && html`<nav class="pager" aria-label="Pages"><span>${where}</span>${buttons}</nav>`;
}

/** A part of the page that the browser keeps up to date, for as long as it `isChanging`. */
export function live(id: string, body: Content, isChanging = true): Html {
  return html`<div id="${id}" class="stack" ${isChanging && 'data-live'}>${body}</div>`;
}
