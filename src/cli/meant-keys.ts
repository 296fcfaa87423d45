/** What commands do with keys that were likely meant otherwise, such as `Modality=ct`. */

import type { Values } from '../model/keys.js';
import { keysAsMeant } from '../model/typed-keys.js';
import { describeKeys } from '../model/values.js';
import { sayError } from './output.js';

/** Those that differ from what was typed. */
function otherReading(keys: Values): Values | undefined {
  const changed = Object.entries(keysAsMeant(keys)).filter(([keyword, value]) => value !== keys[keyword]);
  return changed.length > 0 ? Object.fromEntries(changed) : undefined;
}

/** Searches with the keys as typed, since a device may have sent just that. If nothing matches, as they were meant. */
export async function findAsMeant<T>(keys: Values, find: (keys: Values) => Promise<T[]>): Promise<T[]> {
  const [found, meant] = [await find(keys), otherReading(keys)];
  if (found.length > 0 || !meant) return found;
  sayError(`Nothing matches as typed. Trying ${describeKeys(meant)}.`);
  return find({ ...keys, ...meant });
}

/** For a command that changes the archive, which must not act on a guess. Returns the keys. */
export function takenAsTyped(keys: Values): Values {
  const meant = otherReading(keys);
  if (meant) sayError(`Warning: keys match exactly as typed. Did you mean '${describeKeys(meant)}'?`);
  return keys;
}
