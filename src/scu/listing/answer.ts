/** What the listing keeps of one answer. It takes the same memory for any number of matches. */

import type { Values } from '../../model/keys.js';
import type { Ending } from '../find-session.js';
import { DATES, rangeOf, TIMES } from './ranges.js';

export const SCALES = [DATES, TIMES];
export const TEXT_KEYS = ['PatientID', 'AccessionNumber'];
/** In the order in which a query is split by them. */
export const SPLIT_KEYS = [...SCALES.map(({ keyword }) => keyword), ...TEXT_KEYS];

/** How the matches stand to the query's value of one key. */
export class Spread {
  /** The matches with a value that fits, and with one that does not. */
  inside = 0;
  outside = 0;
  /** Of a date or a time. */
  least = Infinity;
  most = -Infinity;
  firstEnd = Infinity;
  /** Of a text: the characters that follow the query's prefix, in the matches that have it in the very same case. */
  readonly next = new Set<string>();
  /** What all of them begin with. */
  shared?: string;

  get isIgnored(): boolean {
    return this.outside > 0 && this.outside >= this.inside;
  }
}

export class Answer {
  ending: Ending = { kind: 'refused', status: '' };
  size = 0;
  /** Narrower queries have found a study that it lacked. */
  isShort = false;
  private readonly spreads = new Map<string, Spread>();
  private readonly ranges;

  constructor(readonly keys: Values) {
    this.ranges = SCALES.map((scale) => ({ scale, range: rangeOf(scale, keys[scale.keyword]) }));
  }

  get isRefused(): boolean {
    return this.ending.kind === 'refused' && this.size === 0;
  }

  of(keyword: string): Spread {
    const spread = this.spreads.get(keyword) ?? new Spread();
    this.spreads.set(keyword, spread);
    return spread;
  }

  add(match: Values): void {
    this.size++;
    for (const { scale, range } of this.ranges) {
      const [value, spread] = [scale.read(match[scale.keyword] ?? ''), this.of(scale.keyword)];
      if (!value || !range) continue;
      if (value[1] < range[0] || value[0] > range[1]) spread.outside++;
      else {
        spread.inside++;
        spread.least = Math.min(spread.least, value[0]);
        spread.most = Math.max(spread.most, value[0]);
        spread.firstEnd = Math.min(spread.firstEnd, value[1]);
      }
    }
    for (const keyword of TEXT_KEYS) {
      const [value, spread] = [match[keyword] ?? '', this.of(keyword)];
      const prefix = (this.keys[keyword] ?? '').replace(/\*$/, '');
      if (!value) continue;
      if (value.toUpperCase().startsWith(prefix.toUpperCase())) spread.inside++;
      else spread.outside++;
      const shared = [...(spread.shared ?? value.replace(/[*?\\].*/s, ''))];
      while (!value.startsWith(shared.join(''))) shared.pop();
      spread.shared = shared.join('');
      if (value.startsWith(prefix)) spread.next.add([...value.slice(prefix.length)][0] ?? '');
    }
  }
}
