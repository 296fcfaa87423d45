/** A series that was sent again with other content: its one decision, and the comparison of all its instances. */

import { plural } from '../../base/text.js';
import type { InstanceReader, VersionStore } from '../../storage/archive/index.js';
import type { ConflictGroups } from '../../storage/index/index.js';
import { capitalised, count } from '../view/format.js';
import { action } from '../view/forms.js';
import { html, link, type Content } from '../view/html.js';
import { badge, card, linkButton, notice, pager, table } from '../view/widgets.js';
import { comparePixels, PIXEL_TONES, type PixelVerdict } from './pixels.js';

type Member = ConflictGroups.GroupMember;
type Group = Pick<ConflictGroups.ConflictGroup, 'id' | 'count' | 'notedAt' | 'lastVersionId'>;

const PER_PAGE = 50;

export function groupOf(id: number, members: readonly Member[]): Group {
  const highest = (name: 'notedAt' | 'versionId') => members.reduce((last, member) => Math.max(last, member[name]), 0);
  return { id, count: members.length, notedAt: highest('notedAt'), lastVersionId: highest('versionId') };
}

/** It changes when more arrives or the versions are switched, so that a decision covers only what the admin was shown. */
export const stampOf = ({ count, notedAt, lastVersionId }: Group) => `${count} ${notedAt} ${lastVersionId}`;

export function decisionButtons(group: Group, isOpen: boolean): Content {
  const [path, fields, all] = [`/conflicts/${group.id}`, { shown: stampOf(group) }, count(group.count)];
  const confirm = `Serve the other version of all ${all} instances? The present ones are kept as versions.`;
  return [
    action(`${path}/switch-all`, `Use the other ${all}`, { fields, confirm }),
    isOpen ? action(`${path}/keep-all`, `Keep the current ${all}`, { fields }) : badge('seen'),
  ];
}

function summaryOf(verdicts: PixelVerdict[], total: number): Content {
  const counted = (kind: PixelVerdict['kind']) => verdicts.filter((verdict) => verdict.kind === kind).length;
  const these = `the ${plural(verdicts.length, 'instance')} ${verdicts.length < total ? 'listed on this page' : 'of the series'}`;
  const unknown = counted('unknown') > 0 ? ` ${counted('unknown')} could not be compared.` : '';
  if (counted('none') === verdicts.length) return notice('info', `None of ${these} has pixels.`);
  if (counted('different') + counted('unknown') === 0)
    return notice('good', `The pixels are the same in all of ${these}.`);
  return notice('warn', `The pixels differ in ${counted('different')} of ${these}.${unknown}`);
}

/** One page of the series' instances, each with what its pixels show. By default, the page that has this conflict. */
export async function seriesComparison(
  { versions, reader }: { versions: VersionStore; reader: InstanceReader },
  { id, isOpen, members, page }: { id: number; isOpen: boolean; members: Member[]; page?: number },
  signal: AbortSignal,
): Promise<{ summary: Content; instances: Content }> {
  const own = Math.floor(members.findIndex((member) => member.id === id) / PER_PAGE) + 1;
  const shown = Math.min(page ?? own, Math.ceil(members.length / PER_PAGE));
  const rows: (Member & PixelVerdict)[] = [];
  for (const member of members.slice((shown - 1) * PER_PAGE, shown * PER_PAGE)) {
    if (signal.aborted) break;
    const [current, ...others] = await versions.of(member.sopInstanceUid);
    const other = others.find(({ versionId }) => versionId === member.versionId);
    if (current && other) rows.push({ ...member, ...(await comparePixels(reader, current, other)) });
  }
  const open = (row: Member) =>
    row.id === id
      ? html`<span class="muted">shown above</span>`
      : linkButton(`/conflicts/${row.id}/versions`, 'Compare', 'small');
  const list = table(rows, [
    ['No.', ({ instanceNumber }) => instanceNumber, 'tight'],
    ['SOP Instance UID', ({ sopInstanceUid }) => sopInstanceUid, 'long'],
    ['Pixels', ({ kind }) => badge(capitalised(kind), PIXEL_TONES[kind])],
    ['', open, 'actions'],
  ]);
  const path = `/conflicts/${id}/versions`;
  const links = {
    Previous: shown > 1 && link(path, { page: shown - 1 }),
    Next: shown * PER_PAGE < members.length && link(path, { page: shown + 1 }),
  };
  const instances = card(
    `All ${plural(members.length, 'instance')} that were sent again`,
    [list, pager(links)],
    html`<div class="buttons">${decisionButtons(groupOf(id, members), isOpen)}</div>`,
  );
  return { summary: summaryOf(rows, members.length), instances };
}
