/** Reads and validates the path, query string and form fields of a request. */

import type { Request } from 'express';
import { Failure } from '../base/errors.js';

const ID = /^[1-9]\d{0,14}$/;

/** A row ID from the path, checked before it reaches SQL. */
export function idOf(request: Request, name = 'id'): number {
  const word = String(request.params[name]);
  if (!ID.test(word)) throw new Failure('not-found', `${word} is not an ID`);
  return Number(word);
}

/** For a table with 32-bit IDs, where a larger number would make PostgreSQL raise an error. */
export function smallIdOf(request: Request): number {
  const id = idOf(request);
  if (id >= 2 ** 31) throw new Failure('not-found', `${id} is not an ID`);
  return id;
}

/** Removes NUL, which PostgreSQL rejects in text. If a name is given twice, the last value counts. */
function textsOf<Name extends string>(source: unknown, names: readonly Name[]): Record<Name, string> {
  const texts = names.map((name) => {
    const value = [(source as Record<string, unknown> | undefined)?.[name]].flat().at(-1);
    return [name, typeof value === 'string' ? value.replaceAll('\0', '') : ''];
  });
  return Object.fromEntries(texts) as Record<Name, string>;
}

/** Parameters of the query string, trimmed. One that is absent is empty. */
export function queryOf<Name extends string>(request: Request, ...names: Name[]): Record<Name, string> {
  const texts = textsOf(request.query, names);
  for (const name of names) texts[name] = texts[name].trim();
  return texts;
}

/** Text fields of the body, as they were typed. */
export function fieldsOf<Name extends string>(request: Request, ...names: Name[]): Record<Name, string> {
  return textsOf(request.body, names);
}

/** The values of a group of checkboxes. */
export function listOf(request: Request, name: string): string[] {
  const values = [(request.body as Record<string, unknown> | undefined)?.[name]].flat();
  return values.filter((value) => typeof value === 'string');
}

/** A whole number from the query string, if it is there. */
export function numberOf(request: Request, name: string, { min = 1, max = 999_999_999 } = {}): number | undefined {
  const word = queryOf(request, name)[name];
  if (!word) return undefined;
  if (!/^\d+$/.test(word) || Number(word) < min || Number(word) > max)
    throw new Failure('invalid', `${name} must be a whole number from ${min} to ${max}`);
  return Number(word);
}

/** A parameter of the query string that must be one of `words`, if it is there. */
export function choiceOf<Word extends string>(
  request: Request,
  name: string,
  words: readonly Word[],
): Word | undefined {
  const given = queryOf(request, name)[name];
  const word = words.find((each) => each === given);
  if (given && !word) throw new Failure('invalid', `${name} must be one of ${words.join(', ')}`);
  return word;
}

/** For the lists of the JSON API. */
export function pagingOf(request: Request): { offset: number; limit: number } {
  return {
    offset: numberOf(request, 'offset', { min: 0 }) ?? 0,
    limit: numberOf(request, 'limit', { max: 1000 }) ?? 100,
  };
}

/** Refuses unknown parameters. If a misspelt filter were ignored, a program would get every row as a match. */
export function onlyParameters(request: Request, ...read: object[]): void {
  const known = read.flatMap((each) => Object.keys(each));
  const unknown = Object.keys(request.query).find((name) => !known.includes(name));
  if (unknown) throw new Failure('invalid', `${unknown} is not a parameter here. There are: ${known.join(', ')}`);
}

/** Row IDs from a form's body, or else from the query string. The name may repeat, and a value may have commas. */
export function idsOf(request: Request, name: string): number[] {
  const source = (request.method === 'POST' ? request.body : request.query) as Record<string, unknown> | undefined;
  const words = [source?.[name]]
    .flat()
    .flatMap((value) => (typeof value === 'string' && value ? value.split(',') : []));
  if (!words.every((word) => ID.test(word))) throw new Failure('invalid', `${name} must be an ID`);
  return words.map(Number);
}
