/** Loads and validates the settings from the defaults, the YAML file and the environment. */

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { distance } from 'fastest-levenshtein';
import type * as Yaml from 'yaml';
import { Failure, messageOf } from '../base/errors.js';
import { decodeTextFile } from '../base/text.js';
import { DEFINITIONS, environmentName, type Settings } from './definitions.js';
import type { Definition } from './setting.js';

/** One value as the file or the environment gives it, not yet validated. */
interface RawSetting {
  name: string;
  value: unknown;
  /** The file and line, or "The environment". */
  place: string;
  /** The folder against which a relative path is resolved. */
  base: string;
}

const definitions: [string, Definition<unknown>][] = Object.entries(DEFINITIONS);

function fromFile(file: string): RawSetting[] {
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (cause) {
    throw new Failure('invalid', `Cannot read the settings file: ${messageOf(cause)}`, { cause });
  }
  // Loaded here, since most processes read no file and every start would pay for it.
  const { isMap, isNode, LineCounter, parseDocument } = createRequire(import.meta.url)('yaml') as typeof Yaml;
  const lineCounter = new LineCounter();
  const placeOf = (offset = 0) => `${file}, line ${lineCounter.linePos(offset).line}`;
  // The failsafe schema reads every scalar as text, so that a UID such as 1.20 or a password such as 0123 is kept.
  const document = parseDocument(decodeTextFile(bytes, file), { schema: 'failsafe', lineCounter, prettyErrors: false });
  const [error] = document.errors;
  if (error) throw new Failure('invalid', `${placeOf(error.pos[0])}: ${error.message}`);
  const { contents } = document;
  if (!contents || contents.toJSON() === '') return [];
  if (!isMap(contents))
    throw new Failure('invalid', `${placeOf(contents.range[0])}: write each setting as "name: value"`);
  return contents.items.map(({ key, value }) => {
    const given = { name: String(key), place: placeOf(key.range[0]), base: dirname(resolve(file)) };
    try {
      return { ...given, value: isNode(value) ? (value.toJS(document) as unknown) : '' };
    } catch (cause) {
      throw new Failure('invalid', `${given.place}: put the value of ${given.name} in quotes`, { cause });
    }
  });
}

/** Returns the setting's name, unless the value counts as not given. */
function apply(settings: Record<string, unknown>, given: RawSetting, nameInSource: (name: string) => string) {
  const found = definitions.find(([name]) => nameInSource(name) === given.name);
  if (!found) {
    const plain = (name: string) => name.toLowerCase().replace(/filmroom|[^a-z]/g, '');
    const distanceTo = (name: string) => distance(plain(name), plain(given.name));
    const [nearest = ''] = definitions.map(([name]) => name).sort((a, b) => distanceTo(a) - distanceTo(b));
    const remedy =
      distanceTo(nearest) <= 3
        ? `Did you mean ${nameInSource(nearest)}?`
        : 'Remove it; docs/settings.md lists them all.';
    throw new Failure('invalid', `${given.place}: ${given.name} is not a setting. ${remedy}`);
  }
  const [name, { schema, path, secret }] = found;
  if (given.value === '') return undefined;
  const result = schema.safeParse(given.value);
  if (!result.success) {
    const shown = secret ? '' : `, not ${JSON.stringify(given.value)}`;
    throw new Failure('invalid', `${given.place}: ${given.name} ${result.error.issues[0]?.message}${shown}.`);
  }
  settings[name] = path ? resolve(given.base, String(result.data)) : result.data;
  return name;
}

/** Defaults, then the file, then the environment. An empty value counts as not given. */
export function loadSettingsWithOrigins(file?: string, environment: NodeJS.ProcessEnv = process.env): Settings {
  const origins: Record<string, string> = {};
  const settings: Record<string, unknown> = {};
  for (const [name, { fallback, path }] of definitions) {
    settings[name] = path && typeof fallback === 'string' ? resolve(fallback) : fallback;
  }
  for (const given of file ? fromFile(file) : []) {
    const name = apply(settings, given, (each) => each);
    if (name) origins[name] = given.place;
  }
  for (const [variable, value] of Object.entries(environment)) {
    if (!variable.startsWith('FILMROOM_')) continue;
    const name = apply(settings, { name: variable, value, place: 'The environment', base: '.' }, environmentName);
    if (name) origins[name] = `The environment: ${variable}`;
  }
  return { ...(settings as Settings), origins };
}

export function loadSettings(file?: string, environment?: NodeJS.ProcessEnv): Settings {
  const { origins, ...settings } = loadSettingsWithOrigins(file, environment);
  return settings;
}
