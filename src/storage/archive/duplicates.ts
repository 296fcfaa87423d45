/** The one place where a file is removed because another has the same content. */

import { basename } from 'node:path';
import { Failure } from '../../base/errors.js';
import type { FileAddress, FileStore } from '../files/index.js';
import type { StoredFile } from '../index/index.js';
import { findDamage } from './integrity.js';

/** Whether two addresses may be one file, as through a link or a second mount. */
export async function maybeSameFile(files: FileStore, a: FileAddress, b: FileAddress): Promise<boolean> {
  // A share that is mounted twice may show two identities. But the archive never gives one name to two files.
  if (basename(a.file) === basename(b.file)) return true;
  const [first, second] = await Promise.all([files.locate(a), files.locate(b)]);
  return first !== undefined && first.identity === second?.identity;
}

/**
 * Removes `duplicate`, but only if `kept` is a different file and passes its checksum now. Returns what is wrong with
 * `kept`, if that is why the duplicate stays. Throws 'conflict' if the two may be one file.
 */
export async function removeDuplicate(
  files: FileStore,
  duplicate: FileAddress,
  kept: StoredFile,
): Promise<string | undefined> {
  const damage = await findDamage(files, kept);
  if (damage) return damage;
  if (await maybeSameFile(files, duplicate, kept)) {
    throw new Failure('conflict', 'It may be a stored file under a second name, so it is left alone');
  }
  const found = await files.locate(duplicate);
  if (found) await files.remove(duplicate, found.place);
  return undefined;
}
