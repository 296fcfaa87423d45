/** Corrects the index where release 1.0.0 took the leading elements of a data set for part of the meta group. */

import { isDeepStrictEqual } from 'node:util';
import { isFailure } from '../../base/errors.js';
import type { Database } from '../../db/database.js';
import type { FileStore } from '../files/index.js';
import { dropFindings, Listing, type StoredFile } from '../index/index.js';
import { findDamage } from './integrity.js';
import { reread } from './reread.js';

export interface RelabelParts {
  db: Database;
  files: FileStore;
}

const layoutOf = ({ syntax, sopClassUid, dataOffset, dataLength, oddLengths }: StoredFile) => ({
  ...{ syntax, sopClassUid, dataOffset, dataLength, oddLengths },
});

/**
 * Gives a row the syntax and the data set's position that its file shows, if the file then passes its check. The file
 * is only read. Returns whether the row changed. Throws if the area cannot be used.
 */
export async function relabel({ db, files }: RelabelParts, stored: StoredFile): Promise<boolean> {
  const read = await reread(files, stored, { policyFor: () => stored.policy }).catch(async (error: unknown) => {
    if (!isFailure(error) || error.kind === 'resources') throw error;
    // The files on a disk that is not mounted only look missing. The integrity check reports any other.
    await files.requireReachable(stored);
  });
  const layout = layoutOf(read?.stored ?? stored);
  if (isDeepStrictEqual(layout, layoutOf(stored)) || (await findDamage(files, { ...stored, ...layout }))) return false;
  return db.write(async (trx) => {
    // It may have been repaired or deleted meanwhile.
    const listed = (await Listing.at(trx, stored))?.stored;
    if (!listed || !isDeepStrictEqual(layoutOf(listed), layoutOf(stored))) return false;
    await Listing.repoint(trx, stored, { ...listed, ...layout });
    await dropFindings(trx, { files: [stored.file] });
    return true;
  });
}
