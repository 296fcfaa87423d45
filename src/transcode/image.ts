/** Reads a data set only as far as its Pixel Data. */

import { KiB } from '../base/limits.js';
import type { Dataset } from '../dicom/dataset.js';
import { DatasetBuilder } from '../dicom/decode.js';
import { PIXEL_DATA } from '../dicom/dictionary.js';
import { walkInSteps, type DicomFile } from '../dicom/file.js';
import type { Header } from '../dicom/header.js';
import type { Container } from '../dicom/walker.js';

class ImageBuilder extends DatasetBuilder {
  encapsulated?: Header;

  override open(kind: Container, header: Header): void {
    if (kind === 'fragments' && header.tag === PIXEL_DATA && header.depth === 0) this.encapsulated = header;
    super.open(kind, header);
  }
}

/**
 * Like readDataset, but stops at Pixel Data and does not visit every fragment. That is enough for frames, rendering and
 * video. Elements after Pixel Data may be missing, and the Bulk of encapsulated data may extend over them.
 */
export async function readImageDataset(file: DicomFile): Promise<Dataset> {
  const builder = new ImageBuilder({ policy: file.policy, bulkBytes: 1 * KiB });
  const { dataset } = builder;
  const steps = walkInSteps(file, builder);
  try {
    while (!builder.encapsulated && !dataset.has(PIXEL_DATA) && !(await steps.next()).done);
  } finally {
    await steps.return(undefined);
  }
  if (dataset.has(PIXEL_DATA) || !builder.encapsulated) return dataset;
  const { offset } = builder.encapsulated;
  return dataset.set(PIXEL_DATA, { offset, length: file.length - offset, encapsulated: true, bigEndian: false }, 'OB');
}
