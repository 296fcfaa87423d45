/** Reads matching keys that a person has typed as they were meant: `Modality=ct,mr`, `PatientName=Doe, Jane`. */

import { keyFor, type Values } from './keys.js';
import { modalitiesIn } from './modalities.js';
import { dicomName } from './names.js';
import { requireKey, valuesMatcher } from './values.js';

const listed = (typed: string) => typed.split(/\s*[,;]\s*/).filter(Boolean);

function valueAsMeant(keyword: string, typed: string): string {
  const key = keyFor(keyword);
  if (key?.takesList) return modalitiesIn(typed).join('\\');
  if (key?.vr === 'UI') return listed(typed).join('\\');
  // As *^*, the pattern *,* would match everyone.
  if (key?.vr === 'PN') return /[\p{L}\p{N}]/u.test(typed) ? dicomName(typed) : typed;
  return key?.vr === 'CS' ? typed.trim().toUpperCase() : typed;
}

/** In DICOM's form. No value becomes empty, which would match everything. */
export function keysAsMeant(keys: Values): Values {
  return Object.fromEntries(
    Object.entries(keys).map(([keyword, typed]) => [keyword, valueAsMeant(keyword, typed) || typed]),
  );
}

/** As `keysAsMeant`, but names stay as typed, since a device may send a name with a comma. */
export function codesAsMeant(keys: Values): Values {
  const names = Object.entries(keys).filter(([keyword]) => keyFor(keyword)?.vr === 'PN');
  return { ...keysAsMeant(keys), ...Object.fromEntries(names) };
}

/**
 * As `valuesMatcher`, and each key also matches as it was meant. A code matches in any case, and commas between codes
 * mean "or". Throws 'invalid'.
 */
export function lenientMatcher(keys: Values): (values: Values) => boolean {
  const meant = keysAsMeant(keys);
  const tests = Object.entries(keys).map(([keyword, typed]) => {
    const { vr, distinctOf: stored = keyword } = requireKey(keyword);
    const isCode = vr === 'CS';
    const readings = new Set([typed, ...(isCode ? listed(meant[keyword] ?? '') : [meant[keyword] ?? typed])]);
    const matchers = [...readings].map((reading) => valuesMatcher({ [keyword]: reading }));
    return (values: Values) => {
      const value = values[stored] ?? '';
      return matchers.some((matches) => matches(values) || (isCode && matches({ [stored]: value.toUpperCase() })));
    };
  });
  return (values) => tests.every((test) => test(values));
}
