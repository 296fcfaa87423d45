/** Dates and times as whole numbers, so that a query's range can be cut in two. */

import { DAY_MS } from '../../base/time.js';

export interface Scale {
  keyword: string;
  /** The first and last number that a value may stand for. Undefined if it is not valid. */
  read(value: string): [number, number] | undefined;
  /** An end at infinity is left open. */
  write(from: number, to: number): string;
  all: [number, number];
  /** Where nearly all values lie. */
  usual(): [number, number];
}

const dateOf = (day: number) =>
  Number.isFinite(day) ? new Date(day * DAY_MS).toISOString().slice(0, 10).replaceAll('-', '') : '';

export const DATES: Scale = {
  keyword: 'StudyDate',
  read(value) {
    const day = Date.parse(value.replace(/^([12]\d{3})(\d\d)(\d\d)$/, '$1-$2-$3T00:00Z')) / DAY_MS;
    return Number.isInteger(day) && dateOf(day) === value ? [day, day] : undefined;
  },
  write: (from, to) => (from === to ? dateOf(from) : `${dateOf(from)}-${dateOf(to)}`),
  all: [-Infinity, Infinity],
  usual: () => [0, Math.floor(Date.now() / DAY_MS) + 31],
};

const LAST_SECOND = 86_399;
const timeOf = (second: number) =>
  second <= LAST_SECOND ? new Date(second * 1000).toISOString().slice(11, 19).replaceAll(':', '') : '';

export const TIMES: Scale = {
  keyword: 'StudyTime',
  read(value) {
    const [, hours, minutes, seconds] = /^([01]\d|2[0-3])([0-5]\d)?([0-5]\d)?(\.\d*)?$/.exec(value) ?? [];
    if (!hours) return undefined;
    const first = 3600 * Number(hours) + 60 * Number(minutes ?? 0) + Number(seconds ?? 0);
    return [first, first + (seconds ? 0 : minutes ? 59 : 3599)];
  },
  // It ends a second later, since 120000.5 lies neither in a range to 120000 nor in one from 120001.
  write: (from, to) => `${timeOf(from)}-${timeOf(to + 1)}`,
  all: [0, LAST_SECOND],
  usual: () => [0, LAST_SECOND],
};

/** The range that a query's value asks for. Undefined if it is none that can be read. */
export function rangeOf(scale: Scale, value = ''): [number, number] | undefined {
  if (value === '' || value === '*') return scale.all;
  const [first = '', last = first, ...rest] = value.split('-');
  const [from, to] = [first ? scale.read(first)?.[0] : scale.all[0], last ? scale.read(last)?.[1] : scale.all[1]];
  return from === undefined || to === undefined || rest.length > 0 ? undefined : [from, to];
}

/** The values in an answer: where the first and the last begin, and where the first ends. */
export interface Seen {
  least: number;
  most: number;
  firstEnd: number;
}

/** The end of the lower of two parts, such that they divide these values. Undefined if no cut can. */
export function cutAmong([from, to]: [number, number], { least, most, firstEnd }: Seen): number | undefined {
  if (most <= from) return firstEnd < to ? Math.max(from, firstEnd) : undefined;
  const cut = least === most ? least - 1 : Math.floor((Math.max(least, from) + most) / 2);
  return from < to ? Math.min(cut, to - 1) : undefined;
}

/** The same for a range whose values are unknown. It first cuts off what lies outside the usual. */
export function cutInHalf(scale: Scale, [from, to]: [number, number]): number | undefined {
  const [first, last] = scale.usual();
  if (from >= to || to < first || from > last) return undefined;
  return from < first ? first - 1 : to > last ? last : Math.floor((from + to) / 2);
}
