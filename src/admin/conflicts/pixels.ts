/** Says whether the pixels of two versions of an instance differ. */

import { isFailure } from '../../base/errors.js';
import type { Dataset } from '../../dicom/dataset.js';
import { readDataset, type DicomFile } from '../../dicom/file.js';
import { isNative, isVideo } from '../../dicom/syntaxes.js';
import type { InstanceReader, Version } from '../../storage/archive/index.js';
import { decodedPixelDigest, storedPixelDigest } from '../../transcode/index.js';
import type { Tone } from '../view/widgets.js';

export interface PixelVerdict {
  kind: 'same' | 'different' | 'none' | 'unknown';
  /** It follows "The pixels". */
  words: string;
}

export const PIXEL_TONES: Record<PixelVerdict['kind'], Tone> = {
  same: 'good',
  different: 'warn',
  none: 'info',
  unknown: 'bad',
};

async function compare(reader: InstanceReader, pair: Version[]): Promise<PixelVerdict> {
  const digests = <T>(digest: (file: DicomFile, dataset: Dataset) => Promise<T>) =>
    Promise.all(pair.map((each) => reader.use(each, 'value', async (file) => digest(file, await readDataset(file)))));
  const [one, other] = await digests(storedPixelDigest);
  if (!one && !other) return { kind: 'none', words: 'are absent from both' };
  if (!one || !other) return { kind: 'different', words: 'differ, since only one version has any' };
  if (one === other) return { kind: 'same', words: 'are the same' };
  const syntaxes = pair.map(({ syntax }) => syntax);
  if (syntaxes.every(isNative) || syntaxes.some(isVideo)) return { kind: 'different', words: 'differ' };
  return new Set(await digests(decodedPixelDigest)).size === 1
    ? { kind: 'same', words: 'are the same once decompressed' }
    : { kind: 'different', words: 'differ' };
}

/** Every byte of both is read. */
export function comparePixels(reader: InstanceReader, one: Version, other: Version): Promise<PixelVerdict> {
  return compare(reader, [one, other]).catch((error: unknown) => {
    if (!isFailure(error)) throw error;
    return { kind: 'unknown', words: `could not be compared, and may differ (${error.message})` };
  });
}
