/** HL7 dates and times (DTM, TS) as DICOM's DA and TM. */

import { isDate, TIME } from '../model/typed-values.js';

const TIMESTAMP = /^(\d{8})(?:(\d{2}|\d{4}|\d{6})(?:(?<=\d{14})[.,]\d+)?)?(?:([+-](?:0\d|1[0-4]))([0-5]\d)?|(Z))?$/;
/** Not HL7, but some senders write it. */
const ISO = /^(\d{4})-(\d\d)-(\d\d)(?:[T ](.*))?$/;

/** In the server's time zone, to the second. */
export function localTimestamp(time: Date): string {
  const shifted = new Date(time.getTime() - time.getTimezoneOffset() * 60_000);
  return shifted.toISOString().replace(/\D/g, '').slice(0, 14);
}

/**
 * Undefined if it is not a valid time stamp with at least a day. Fractions of a second are dropped.
 * `inLocalTime` converts one that has an offset to the server's time zone, which is the one that devices use.
 */
export function parseTimestamp(text: string, inLocalTime: boolean): { date: string; time: string } | undefined {
  const plain = ISO.exec(text)?.slice(1).join('').replaceAll(':', '') ?? text;
  const [, date = '', given = '', hours, minutes = '00', utc] = TIMESTAMP.exec(plain) ?? [];
  if (!isDate(date) || (given && !TIME.test(given))) return undefined;
  const time = given && given.padEnd(6, '0');
  if (!inLocalTime || !time || !(hours ?? utc)) return { date, time };
  const iso = (date + time).replace(/(....)(..)(..)(..)(..)(..)/, '$1-$2-$3T$4:$5:$6');
  const local = localTimestamp(new Date(iso + (utc ?? `${hours}:${minutes}`)));
  return { date: local.slice(0, -6), time: local.slice(-6) };
}

/** A year, a month, or the zeros that stand for an unknown date. DICOM has no way to write these. */
export function lacksDay(text: string): boolean {
  return /^(\d{4}|\d{6}|\d{6}0{2,8})$/.test(text);
}
