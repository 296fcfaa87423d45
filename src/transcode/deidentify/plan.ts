/** Plans the rewrite that de-identifies a data set. */

import { Failure } from '../../base/errors.js';
import { Limits } from '../../base/limits.js';
import { PIXEL_DATA } from '../../dicom/dictionary.js';
import type { DicomFile } from '../../dicom/file.js';
import { decompress } from '../rewrite/decompress.js';
import { TOP, type Edits } from '../rewrite/plan.js';
import type { ScanResult } from '../rewrite/scan.js';
import { exclusionOf } from './exclusions.js';
import { cleanFrames } from './frames.js';
import type { InstanceProfile } from './profile.js';
import { addStamp } from './stamp.js';

/** The edits of the top level; the Filter does the rest. Throws for an instance that must be left out. */
export async function planDeidentified(
  file: DicomFile,
  syntax: string,
  profile: InstanceProfile,
  { encapsulated }: ScanResult,
): Promise<Edits> {
  const exclusion = await exclusionOf(file, profile.sopClassUid, profile);
  if (exclusion) throw new Failure('unsupported', `${exclusion.reason} cannot be de-identified`);
  const image = encapsulated.find(({ tag, owner }) => tag === PIXEL_DATA && owner === TOP);
  let edits: Edits = new Map();
  if (image && syntax === file.syntax) edits = await cleanFrames(file, image);
  else if (image) edits = await decompress(file, image, { bytes: Limits.decodeAheadBytes });
  return addStamp(edits, profile, syntax);
}
