/** Reads the File IDs in a DICOMDIR, and matches them with the names that a copy of the medium has. */

import type { Dataset } from '../dicom/dataset.js';

export const NOT_THERE = 'The DICOMDIR lists it, but it is not there';

const RECORD_IN_USE = 0x00041410;

/** How an ISO 9660 name shows when mounted varies: lower case, a trailing dot, a version. */
const plainName = (path: string) => path.replace(/\.?(;\d+)?(?=\/|$)/g, '').toUpperCase();
const withoutDicomExtension = (path: string) => plainName(path).replace(/\.(DCM|DICOM|DIC|IMA)$/, '');
/** The last number of a name that is a UID is no extension. */
const withoutExtension = (path: string) => plainName(path).replace(/\.[A-Z][A-Z0-9]{0,4}$/, '');

export const isDicomdir = (name: string) => withoutDicomExtension(name) === 'DICOMDIR';

/** macOS leaves a `._` file beside each one that it copies to a USB stick or a ZIP file. */
export const hasDicomExtension = (name: string) => /\.(DCM|DICOM|IMA)$/.test(plainName(name)) && !name.startsWith('._');

/** Each as its components. */
export function fileIdsIn(dicomdir: Dataset): string[][] {
  return dicomdir
    .items('DirectoryRecordSequence')
    .filter((record) => record.text('ReferencedFileID') !== '' && record.text(RECORD_IN_USE) !== '0')
    .map((record) => record.text('ReferencedFileID').split(/[\\/]/));
}

/** Returns a look-up of the name, or path with `/`, that comes closest to the one in a DICOMDIR. */
export function nameFinder(names: readonly string[]): (wanted: string) => string | undefined {
  const by = (form: (name: string) => string) => new Map(names.map((name) => [form(name), name]));
  const exact = new Set(names);
  const [plain, dicom, any] = [by(plainName), by(withoutDicomExtension), by(withoutExtension)];
  return (wanted) =>
    exact.has(wanted)
      ? wanted
      : (plain.get(plainName(wanted)) ?? dicom.get(withoutDicomExtension(wanted)) ?? any.get(plainName(wanted)));
}
