/** Validates input with zod, and holds the schemas that several folders share. */

import { z } from 'zod';
import { InvalidFields } from './errors.js';

/** Throws InvalidFields, with the first problem of each field. */
export function validate<T>(schema: z.ZodType<T>, input: unknown): T {
  const result = schema.safeParse(input, { error: (issue) => (issue.input === undefined ? 'is required' : undefined) });
  if (result.success) return result.data;
  const fields: Record<string, string> = {};
  for (const issue of result.error.issues) {
    if (issue.code === 'unrecognized_keys') for (const key of issue.keys) fields[key] = 'is not a known field';
    else fields[String(issue.path[0] ?? '')] ??= issue.message;
  }
  throw new InvalidFields(fields);
}

/** PS3.5 6.2. */
export const aeTitle = z
  .string()
  .trim()
  .regex(/^[ -[\]-~]{1,16}$/, 'must be 1 to 16 plain ASCII characters, with no backslash');

/** Also takes digits as text, which is what forms, flags and the environment give. */
export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER) {
  const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
  const error = `must be a whole number ${range}`;
  return z.preprocess(
    (value) => (typeof value === 'string' && /^\s*\d+\s*$/.test(value) ? Number(value) : value),
    z.int({ error }).min(least, error).max(most, error),
  );
}
