import { MiB } from '../base/limits.js';
import { readRange } from '../dicom/file.js';
import type { Data } from '../dimse/association.js';
import { checkData, openStored, readChecked, readWhole } from '../storage/archive/index.js';
import type { FileStore } from '../storage/files/index.js';
import type { StoredFile } from '../storage/index/index.js';
import { convert, padded, type Conversion } from '../transcode/index.js';

/** A data set on its way out. */
export interface Payload {
  data: Data;
  /** May be called once, when no socket holds any of `data`. */
  recycle?: () => void;
  close(): Promise<void>;
}

/** Up to here a data set is read ahead in one piece, which keeps the wire busy with small images. */
const READ_AHEAD_BYTES = 2 * MiB;
/** Up to here it is checked before it goes, so that damage fails it alone. Past it the receiver would tire of waiting. */
const CHECK_FIRST_BYTES = 256 * MiB;

/**
 * The one way out for a stored data set: as stored where it can be, else rewritten. A damaged file never arrives whole:
 * this throws 'damaged', or, for a huge one, the stream does in place of its end.
 */
export async function openPayload(files: FileStore, stored: StoredFile, to: Conversion): Promise<Payload> {
  const asStored = to.syntax === stored.syntax && !to.toUtf8 && !stored.oddLengths;
  if (asStored && stored.dataLength <= READ_AHEAD_BYTES && stored.dataLength % 2 === 0) {
    const whole = await readWhole(files, stored);
    if (whole) return { data: whole.data, recycle: whole.recycle, close: () => Promise.resolve() };
  }
  const file = await openStored(files, stored);
  const close = () => file.handle.close();
  try {
    if (asStored && file.length > CHECK_FIRST_BYTES) return { data: padded(readChecked(file, stored.sha256)), close };
    await checkData(file, stored.sha256);
    return { data: asStored ? padded(readRange(file)) : await convert(file, to), close };
  } catch (error) {
    await close();
    throw error;
  }
}
