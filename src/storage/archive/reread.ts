/** Reads from a stored file what the index says of it. */

import { within } from '../../base/async.js';
import { Failure } from '../../base/errors.js';
import type { CharsetPolicy } from '../../charset/index.js';
import { walkFile } from '../../dicom/file.js';
import type { FileAddress, FileStore } from '../files/index.js';
import type { Sender, StoredFile } from '../index/index.js';
import { policyOf } from './ingest.js';
import { checkData } from './integrity.js';
import { examineStored, provenanceOf } from './provenance.js';
import type { Arrival } from './resends.js';
import { Scan } from './scan.js';

export interface RereadOptions {
  /** How that sender's text is read. */
  policyFor(sender: Sender): Promise<CharsetPolicy | undefined> | CharsetPolicy | undefined;
  /** Also read the whole file, and throw 'damaged' if it fails its checksum. */
  check?: boolean;
  onRead?: (bytes: number) => unknown;
}

/** Learns from a stored file alone all that the index says of it. Throws a Failure if it is not a whole file of ours. */
export async function reread(
  files: FileStore,
  { areaId, file }: FileAddress,
  options: RereadOptions,
): Promise<Arrival> {
  const handle = await files.open({ areaId, file });
  try {
    const dicom = await examineStored(handle);
    const provenance = provenanceOf(dicom.meta);
    if (!provenance) throw new Failure('damaged', 'The file has no record of its arrival');
    if (options.check) await checkData(dicom, provenance.sha256, options.onRead);
    const scan = new Scan();
    await walkFile(dicom, scan);
    const policy = policyOf(await options.policyFor(provenance.sender));
    const sopClassUid = dicom.meta.text('MediaStorageSOPClassUID');
    const sopInstanceUid = dicom.meta.text('MediaStorageSOPInstanceUID');
    const values = { ...scan.values(policy), SOPClassUID: sopClassUid, SOPInstanceUID: sopInstanceUid };
    const layout = {
      syntax: dicom.syntax,
      dataOffset: dicom.offset,
      dataLength: dicom.length,
      oddLengths: scan.oddLengths,
    };
    return {
      stored: { areaId, file, sopClassUid, sopInstanceUid, ...layout, ...provenance, policy },
      values,
      carries: scan.carries,
      mayCorrect: false,
    };
  } finally {
    await handle.close();
  }
}

/** A store does not wait longer for the old version, which may lie on a disk that is stuck. */
const REPLACED_WAIT_MS = 2000;

/** For Arrival.replaces. */
export async function replacedBy(files: FileStore, current: StoredFile): Promise<Arrival['replaces']> {
  const reading = reread(files, current, { policyFor: () => current.policy }).catch(() => undefined);
  return { file: current.file, values: (await within(REPLACED_WAIT_MS, reading))?.values };
}
