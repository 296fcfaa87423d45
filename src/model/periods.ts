/** Combined date and time matching (PS3.4 C.2.2.2.5): a range of dates with a range of times is one period. */

import { instant, parseRange } from './dates.js';

/** Both ends are included. Each is a date and a time, as `instant` writes them. */
export interface Period {
  from: string;
  to: string;
}

/** The keyword of the time that goes with a date, if there is such an attribute. */
export function timeKeywordOf(dateKeyword: string): string {
  return dateKeyword.replace('Date', 'Time');
}

function rangeIn(value: string, vr: 'DA' | 'TM') {
  const isRange = value !== '-' && value.includes('-') && instant(value, vr, 'first') === undefined;
  return isRange ? parseRange(value, vr) : undefined;
}

/** Undefined unless both are valid ranges. */
export function parsePeriod(dateKey: string, timeKey: string): Period | undefined {
  const [dates, times] = [rangeIn(dateKey, 'DA'), rangeIn(timeKey, 'TM')];
  return dates && times && { from: dates.from + times.from, to: dates.to + times.to };
}

/** With no time, a date is in the period only if all of that day is. */
export function isInPeriod({ from, to }: Period, date: string, time: string): boolean {
  const day = instant(date, 'DA', 'first');
  const at = instant(time, 'TM', 'first');
  const [first, last] = at ? [at, at] : [instant('00', 'TM', 'first'), instant('235959', 'TM', 'first')];
  return day !== undefined && `${day}${first}` >= from && `${day}${last}` <= to;
}
