import { open } from 'node:fs/promises';
import { Failure, isFailure, messageOf } from '../../base/errors.js';
import type { CharsetPolicy } from '../../charset/index.js';
import { examineFile, walkFile } from '../../dicom/file.js';
import type { Values } from '../../model/keys.js';
import { checkData, provenanceOf, Scan } from '../../storage/archive/index.js';
import type { FileAddress } from '../../storage/files/index.js';
import type { Sender, StoredFile } from '../../storage/index/index.js';

/** What a reindex knows of one file. */
export interface Reading {
  stored: StoredFile;
  values: Values;
  damage?: string;
  /** The values come from a damaged file, so they must not speak for a study. */
  doubtful?: boolean;
  /** The old index had it as the current version. */
  wasCurrent?: boolean;
  /** When it last changed places. Absent where the file is a copy, whose times say nothing. */
  movedAt?: number;
  /** Its size and time of change, to tell whether it must be read again. */
  stamp?: string;
}

/** Like storage/reread.ts, but it takes what it can from a damaged file. Throws if that is not enough to index it. */
export async function readStored(
  path: string,
  address: FileAddress,
  policyFor: (sender: Sender) => Promise<CharsetPolicy | undefined>,
  signal?: AbortSignal,
): Promise<Reading> {
  const handle = await open(path);
  try {
    const dicom = await examineFile(handle);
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
    const { birthtimeMs, ctimeMs } = await handle.stat();
    return {
      stored: { ...address, sopClassUid, sopInstanceUid, ...layout, ...provenance, policy },
      values: { ...values, SOPClassUID: sopClassUid, SOPInstanceUID: sopInstanceUid },
      damage: problems[0],
      doubtful,
      movedAt: birthtimeMs > 0 && birthtimeMs < provenance.receivedAt + 1000 ? Math.ceil(ctimeMs) : undefined,
    };
  } finally {
    await handle.close();
  }
}
