/** The overview's bar chart of instances per day. */

import { plural } from '../../base/text.js';
import { count } from '../view/format.js';
import { html, type Html } from '../view/html.js';
import type { Totals } from './totals.js';

// x is in per cent and y in pixels, so that the chart fills any width and its labels keep their size.
const TOP = 20;
const HEIGHT = 130;
const LABEL_EVERY = 7;

/** The top of the axis: the next round, even number with one or two significant digits. */
function ceilingOf(max: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(max, 10)));
  return ([1, 2, 3, 4, 6, 8].find((factor) => factor * unit >= max) ?? 10) * unit;
}

export function chart(days: Totals['days']): Html {
  const ceiling = ceilingOf(Math.max(...days.map(({ instances }) => instances)));
  const across = (slots: number) => `${(5 + (95 * slots) / days.length).toFixed(2)}%`;
  const grid = [0, 0.5, 1].map((part) => {
    const y = TOP + HEIGHT * (1 - part);
    return html`<line x1="0" x2="100%" y1="${y}" y2="${y}" /><text x="0" y="${y - 5}">${count(ceiling * part)}</text>`;
  });
  const bars = days.map(({ start, instances }, at) => {
    const day = new Date(start).toLocaleDateString('en-GB', { day: 'numeric', month: 'short' });
    const height = instances > 0 ? Math.max(2, Math.round((HEIGHT * instances) / ceiling)) : 0;
    const ago = days.length - 1 - at;
    const label =
      ago % LABEL_EVERY === 0 &&
      html`<text x="${across(at + 0.5)}" y="${TOP + HEIGHT + 18}" text-anchor="middle">${ago ? day : 'Today'}</text>`;
    return html`<rect x="${across(at + 0.15)}" y="${TOP + HEIGHT - height}" width="2.2%" height="${height}" rx="2"
        ><title>${day}: ${plural(instances, 'instance')}</title></rect
      >${label}`;
  });
  const total = days.reduce((sum, { instances }) => sum + instances, 0);
  const summary = `${plural(total, 'instance')} arrived in the last ${days.length} days`;
  return html`<div class="padded">
    <svg class="chart" height="${TOP + HEIGHT + 22}" role="img" aria-label="${summary}">${grid}${bars}</svg>
  </div>`;
}
