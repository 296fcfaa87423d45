/** Lists the instances that a de-identified download or send leaves out, and why. */

import { plural } from '../../base/text.js';
import type { LeftOut } from '../../deidentification/selection.js';
import type { Match, StoredInstance } from '../../storage/index/index.js';
import { seriesTitle, studyLine } from '../studies/views.js';
import { patientName } from '../view/format.js';
import { html, type Content } from '../view/html.js';
import { table, twoLines } from '../view/widgets.js';

export interface Owner {
  study: Match;
  series: Match;
}

/** The instances of one series that have the same reason. */
interface Group extends Owner {
  reason: string;
  instances: StoredInstance[];
}

const LINKED_INSTANCES = 12;

function instancesCell({ instances }: Group): Content {
  const links = instances
    .slice(0, LINKED_INSTANCES)
    .map(({ id, sopInstanceUid }) => html`<a href="/instances/${id}">…${sopInstanceUid.slice(-6)}</a> `);
  const more = instances.length > links.length && `and ${instances.length - links.length} more`;
  return twoLines(plural(instances.length, 'instance'), [links, more]);
}

export function leftOutTable(leftOut: readonly LeftOut[], owners: ReadonlyMap<StoredInstance, Owner>): Content {
  const groups = new Map<string, Group>();
  for (const { instance, reason } of leftOut) {
    const owner = owners.get(instance);
    if (!owner) continue;
    const key = `${owner.series.id} ${reason}`;
    const group = groups.get(key) ?? { ...owner, reason, instances: [] };
    groups.set(key, group);
    group.instances.push(instance);
  }
  const series = ({ study, series }: Group) =>
    twoLines(
      html`<a href="/studies/${study.id}/series/${series.id}">${seriesTitle(series)}</a>`,
      [patientName(study.values.PatientName), studyLine(study)].filter(Boolean).join(' · '),
    );
  return table(
    [...groups.values()],
    [
      ['Series', series, 'long'],
      ['Instances', instancesCell, 'long'],
      ['Why', ({ reason }) => reason, 'long'],
    ],
  );
}

/** For MISSING.TXT, which leaves with the export and so names no patient, series or UID. */
export function countByReason(reasons: readonly string[]): string[] {
  const counts = new Map<string, number>();
  for (const reason of reasons) counts.set(reason, (counts.get(reason) ?? 0) + 1);
  return [...counts].map(([reason, count]) => `${plural(count, 'instance')}: ${reason}`);
}
