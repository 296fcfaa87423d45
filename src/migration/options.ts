/** What an admin can choose for a migration, and how it is checked. */

import { z } from 'zod';
import { validate } from '../base/validate.js';
import { DATES } from '../scu/listing/ranges.js';

export const METHODS = ['auto', 'move', 'get'] as const;

const NOT_A_DATE = 'must be a date such as 2019-12-31, or a year';
const NOT_HOURS = 'must be two different times of day, such as 19:00-06:30';

const date = (endOfYear: string) =>
  z
    .string({ error: NOT_A_DATE })
    .trim()
    .transform((text) =>
      /^\d{4}$/.test(text) ? text + endOfYear : text.replace(/^(\d{4})[-./](\d\d)[-./](\d\d)$/, '$1$2$3'),
    )
    .refine((text) => text === '' || DATES.read(text), NOT_A_DATE)
    .default('');

/** The minutes of the day at which it begins and ends. */
function minutesOf(hours: string): [number, number] | undefined {
  const ends = hours.split(/\s*[-–]\s*/).map((text) => {
    const [, hour, minute = 0] = /^([01]?\d|2[0-4])(?:[:.]([0-5]\d))?$/.exec(text) ?? [];
    return 60 * Number(hour) + Number(minute);
  });
  const [from = NaN, to = NaN] = ends;
  return ends.length === 2 && from <= 1440 && to <= 1440 && from !== to ? [from, to] : undefined;
}

export const optionsSchema = z
  .strictObject(
    {
      from: date('0101'),
      to: date('1231'),
      hours: z
        .string({ error: NOT_HOURS })
        .trim()
        .refine((text) => text === '' || minutesOf(text), NOT_HOURS)
        .default(''),
      method: z.enum(METHODS, { error: `must be one of ${METHODS.join(', ')}` }).default('auto'),
      forward: z.boolean({ error: 'must be true or false' }).default(false),
    },
    { error: 'The options must be an object' },
  )
  .refine(({ from, to }) => !from || !to || from <= to, { path: ['to'], error: 'must not be before the first date' });

/** `from` and `to` are study dates, and `hours` are in the server's time zone. An empty one is no limit. */
export type Options = z.output<typeof optionsSchema>;

/** Throws InvalidFields. */
export const parseOptions = (input: unknown): Options => validate(optionsSchema, input);

export function isWithinHours({ hours }: Options, now = new Date()): boolean {
  const [from, to] = minutesOf(hours) ?? [0, 1440];
  const minute = 60 * now.getHours() + now.getMinutes();
  return from < to ? minute >= from && minute < to : minute >= from || minute < to;
}

/** The share of each day that it may run. */
export function shareOfDay({ hours }: Options): number {
  const [from, to] = minutesOf(hours) ?? [0, 1440];
  return (from < to ? to - from : 1440 - from + to) / 1440;
}
