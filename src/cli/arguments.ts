/** Parses the arguments and options that several commands share. */

import { Option } from 'commander';
import { Failure, isFailure } from '../base/errors.js';
import { findTag, keywordOf } from '../dicom/dictionary.js';
import { LEVELS, type Level, type Values } from '../model/keys.js';
import { MODELS, type Model } from '../model/models.js';
import { valuesMatcher } from '../model/values.js';

/** `Keyword=value` words, by keyword. A tag may stand for the keyword, and a bare keyword has an empty value. */
export function parsePairs(words: readonly string[]): Values {
  const keys: Values = {};
  for (const word of words) {
    const [name = '', ...value] = word.split('=');
    const tag = findTag(name);
    if (tag === undefined)
      throw new Failure('usage', `${name} is not a DICOM keyword. Write keys as Keyword=value, such as PatientID=123.`);
    keys[keywordOf(tag) ?? name] = value.join('=');
  }
  return keys;
}

/** Pairs that select instances of this archive. A typing mistake must not select everything, so each needs a value. */
export function parseSelection(words: readonly string[]): Values {
  const keys = requireValues(parsePairs(words));
  try {
    valuesMatcher(keys);
  } catch (error) {
    throw isFailure(error) ? new Failure('usage', error.message) : error;
  }
  return keys;
}

export function requireValues(keys: Values): Values {
  const empty = Object.keys(keys).find((keyword) => keys[keyword] === '');
  if (empty) throw new Failure('usage', `${empty} has no value. To mean any, write '${empty}=*'.`);
  return keys;
}

export function parseId(word: string): number {
  if (!/^\d{1,15}$/.test(word)) throw new Failure('usage', `${word} is not an ID. The list shows them.`);
  return Number(word);
}

function choice<T>(flags: string, about: string, choices: Record<string, T>): Option {
  const names = Object.keys(choices).join(', ');
  return new Option(flags, `${about}: ${names}`).argParser((word) => {
    const chosen = Object.entries(choices).find(
      ([name]) => name === word.toLowerCase().replace(/[ _-]?(root|only)$/, ''),
    );
    if (!chosen) throw new Failure('usage', `${flags.split(' ')[0]} must be one of ${names}`);
    return chosen[1];
  });
}

export function levelOption(about: string): Option {
  return choice<Level>(
    '--level <level>',
    about,
    Object.fromEntries(LEVELS.map((level) => [level.toLowerCase(), level])),
  );
}

export function modelOption(): Option {
  const about = 'the information model (default: study, or patient at patient level)';
  return choice<Model>('--model <model>', about, Object.fromEntries(MODELS.map((model) => [model.option, model])));
}
