/** Lists the instances of one study of a node, series by series, since many nodes know no relational queries. */

import type { Dataset } from '../../dicom/dataset.js';
import type { FindSession } from '../find-session.js';

export interface ListedInstance {
  seriesUid: string;
  /** Empty if the node does not say. */
  sopClassUid: string;
}

export interface InstanceListing {
  /** By SOP Instance UID. */
  instances: Map<string, ListedInstance>;
  /** False if the node cut or refused an answer, or counts more than it lists. */
  isWhole: boolean;
}

/** A node that ignores a key answers with what was not asked for. */
const fits = (match: Dataset, keys: Record<string, string>) =>
  Object.entries(keys).every(([keyword, uid]) => [uid, ''].includes(match.text(keyword)));

export async function listInstances(session: FindSession, StudyInstanceUID: string): Promise<InstanceListing> {
  const counts = new Map<string, number>();
  const asked = { StudyInstanceUID, SeriesInstanceUID: '', NumberOfSeriesRelatedInstances: '' };
  const ending = await session.ask('SERIES', asked, (match) => {
    if (fits(match, { StudyInstanceUID }))
      counts.set(match.text('SeriesInstanceUID'), Number(match.text('NumberOfSeriesRelatedInstances')) || 0);
  });
  const listing = { instances: new Map<string, ListedInstance>(), isWhole: ending.kind === 'success' };
  if (counts.delete('')) listing.isWhole = false;
  for (const [seriesUid, count] of counts) {
    const keys = { StudyInstanceUID, SeriesInstanceUID: seriesUid };
    let listed = 0;
    const { kind } = await session.ask('IMAGE', { ...keys, SOPInstanceUID: '', SOPClassUID: '' }, (match) => {
      if (!fits(match, keys) || !match.text('SOPInstanceUID')) return;
      listed++;
      listing.instances.set(match.text('SOPInstanceUID'), { seriesUid, sopClassUid: match.text('SOPClassUID') });
    });
    if (kind !== 'success' || listed < Math.max(1, count)) listing.isWhole = false;
  }
  return listing;
}

/** The classes to propose for a C-GET. Undefined if they are not all known. */
export function classesListed({ instances, isWhole }: InstanceListing): string[] | undefined {
  const classes = new Set([...instances.values()].map(({ sopClassUid }) => sopClassUid));
  return isWhole && classes.size > 0 && !classes.has('') ? [...classes] : undefined;
}
