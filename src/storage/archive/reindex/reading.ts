/** Reads one file for a reindex, as far as it can be read. */

import { Failure, isFailure, messageOf } from '../../../base/errors.js';
import type { CharsetPolicy } from '../../../charset/character-set.js';
import { walkFile } from '../../../dicom/file.js';
import type { FileAddress, FileStore } from '../../files/index.js';
import type { Sender, Surveys } from '../../index/index.js';
import { checkData } from '../integrity.js';
import { examineStored, provenanceOf } from '../provenance.js';
import { Scan } from '../scan.js';

/** Like reread.ts, but it takes what it can from a damaged file. Throws if that is not enough to index it. */
export async function readStored(
  files: FileStore,
  address: FileAddress,
  policyFor: (sender: Sender) => Promise<CharsetPolicy | undefined>,
  signal?: AbortSignal,
): Promise<Surveys.Reading> {
  const handle = await files.open(address);
  try {
    const dicom = await examineStored(handle);
    const provenance = provenanceOf(dicom.meta);
    if (!provenance) throw new Failure('damaged', 'The file has no record of its arrival');
    const scan = new Scan();
    const problems: string[] = [];
    const note = (error: unknown) =>
      void problems.push(isFailure(error) ? error.message : `Unreadable (${messageOf(error)})`);
    await checkData(dicom, provenance.sha256, () => signal?.throwIfAborted()).catch(note);
    const doubtful = problems.length > 0;
    await walkFile(dicom, scan).catch(note);

    const policy = await policyFor(provenance.sender);
    const values = scan.values(policy);
    // The checksum covers the data set, so where that holds, the data set is right and the meta group is not.
    const labelled = dicom.meta.text('MediaStorageSOPInstanceUID');
    const sopInstanceUid = (doubtful && labelled) || (values.SOPInstanceUID ?? '');
    if (labelled !== sopInstanceUid) problems.push("The file's meta group is damaged");
    const sopClassUid = dicom.meta.text('MediaStorageSOPClassUID');
    const { syntax, offset: dataOffset, length: dataLength } = dicom;
    const layout = { syntax, dataOffset, dataLength, oddLengths: scan.oddLengths };
    return {
      stored: { ...address, sopClassUid, sopInstanceUid, ...layout, ...provenance, policy },
      values: { ...values, SOPClassUID: sopClassUid, SOPInstanceUID: sopInstanceUid },
      carries: scan.carries,
      damage: problems[0],
      doubtful,
    };
  } finally {
    await handle.close();
  }
}
