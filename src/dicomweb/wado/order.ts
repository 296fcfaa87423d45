/** The order in which series and their images are shown. */

import { collect } from '../../base/async.js';
import type { Values } from '../../model/keys.js';
import type { IndexReader, Match, Query } from '../../storage/index/index.js';

const NUMBERS = { SERIES: 'SeriesNumber', IMAGE: 'InstanceNumber' } as const;

/** The matches by Series Number or Instance Number, where a missing one counts as 0, and then by arrival. */
export async function searchInOrder(
  index: IndexReader,
  level: keyof typeof NUMBERS,
  keys: Values,
  under?: Query['under'],
): Promise<Match[]> {
  const keyword = NUMBERS[level];
  const numberOf = ({ values }: Match) => parseInt(values[keyword] ?? '') || 0;
  const matches = await collect(index.search({ level, keys: { ...keys, [keyword]: '' }, under }));
  return matches.sort((a, b) => numberOf(a) - numberOf(b) || a.id - b.id);
}
