/** Finds the SOP class that a stored data set names, which may not be the one that it was sent and indexed under. */

import { isFailure } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { tagOf } from './dictionary.js';
import { walkInSteps, type DicomFile } from './file.js';
import type { Visitor } from './walker.js';

const SOP_CLASS_UID = tagOf('SOPClassUID');

/** Undefined if the data set names the indexed class, or nothing that is a valid UID. Reads only its start. */
export async function otherClassIn(file: DicomFile, indexedClass: string): Promise<string | undefined> {
  let uid: string | undefined;
  let isPast = false;
  const visitor: Visitor = {
    element({ tag, depth }) {
      isPast ||= depth === 0 && tag > SOP_CLASS_UID;
      return depth === 0 && tag === SOP_CLASS_UID ? Limits.orderedValueCharacters : 0;
    },
    value: (_header, bytes) => (uid ??= bytes.toString('latin1').replaceAll('\0', ' ').trim()),
  };
  const steps = walkInSteps(file, visitor);
  try {
    while (uid === undefined && !isPast && !(await steps.next()).done);
    await steps.return(undefined);
  } catch (error) {
    // The checksum decides whether the file is damaged.
    if (!isFailure(error)) throw error;
  }
  return uid && uid !== indexedClass && /^[0-9.]+$/.test(uid) && uid.length <= Limits.uidCharacters ? uid : undefined;
}
