/** How a setting is defined, and the schemas that several settings share. */

import { createRequire } from 'node:module';
import type * as Cron from 'node-cron';
import { z } from 'zod';
import { wholeNumber } from '../base/validate.js';

/** Every schema reads text, since the file and the environment both give text; a list may also come as an array. */
export interface Definition<T> {
  schema: z.ZodType<T>;
  fallback: T;
  /** One or two sentences, for the default file and the manual. */
  about: string;
  /** How the default is shown, where it depends on the machine. */
  shown?: string;
  /**
   * A relative path is resolved against the settings file's folder, or the current folder for an environment variable.
   */
  path?: boolean;
  secret?: boolean;
}

export function setting<T>(schema: z.ZodType<T>, fallback: NoInfer<T>, about: string, more?: Partial<Definition<T>>) {
  return { schema, fallback, about, ...more } as Definition<T>;
}

export const text = z.string({ error: 'must be text' }).trim().min(1, 'must not be empty');
export const port = wholeNumber(0, 65535);
export const flag = z.stringbool({ error: 'must be true or false' });
export const oneOf = <const T extends string>(...words: [T, ...T[]]) =>
  z.enum(words, { error: `must be one of ${words.join(', ')}` });
export const listOf = <T>(item: z.ZodType<T>) =>
  z.preprocess(
    (value) => (typeof value === 'string' ? value.split(',').filter((part) => part.trim()) : value),
    z.array(item, { error: 'must be a list' }),
  );
export const uid = text.regex(/^[0-9.]{1,64}$/, 'must be UIDs: digits and dots, at most 64');
/** The library is loaded only if a schedule is given. */
const isCron = (value: string) => (createRequire(import.meta.url)('node-cron') as typeof Cron).validate(value);

export const schedule = text.refine(
  (value) => value === 'off' || isCron(value),
  'must be a cron expression such as "0 2 * * *", or off',
);
