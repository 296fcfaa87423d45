/** The table of storage areas, and their disk use. */

import { MiB } from '../../base/limits.js';
import { formatBytes, plural } from '../../base/text.js';
import type { MeasuredArea } from '../disks.js';
import { html, type Content } from './html.js';
import { badge, table, twoLines, type Column } from './widgets.js';

/** `full` refuses stores; `low` is a warning ahead of that. */
export function spaceLevelOf(
  { space }: MeasuredArea,
  minFreeMegabytes: number,
): 'unreachable' | 'full' | 'low' | 'ample' {
  if (!space) return 'unreachable';
  if (space.freeBytes <= minFreeMegabytes * MiB) return 'full';
  return space.freeBytes < Math.max(space.totalBytes * 0.05, 4 * minFreeMegabytes * MiB) ? 'low' : 'ample';
}

export function gauge({ name, space }: MeasuredArea): Content {
  if (!space) return badge('not reachable', 'bad');
  const { freeBytes, totalBytes } = space;
  const used = (1 - freeBytes / Math.max(totalBytes, 1)).toFixed(3);
  return twoLines(
    html`<meter aria-label="Disk use of ${name}" value="${used}" low="0.85" high="0.95" optimum="0"></meter>`,
    `${formatBytes(freeBytes)} free of ${formatBytes(totalBytes)}`,
  );
}

export function areaTable(areas: MeasuredArea[], ...more: Column<MeasuredArea>[]): Content {
  return table(areas, [
    ['Area', ({ name, path }) => twoLines(html`<strong>${name}</strong>`, path), 'long'],
    ['Disk', gauge],
    ['Keeps studies', ({ retentionDays }) => (retentionDays ? plural(retentionDays, 'day') : 'for ever'), 'tight'],
    ...more,
  ]);
}
