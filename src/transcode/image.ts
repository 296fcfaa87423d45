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
 * As readDataset, but it stops at Pixel Data, where readDataset goes on to visit every fragment. It is all that
 * frames, rendering and video need. What follows Pixel Data may be missing, and a Bulk of fragments may span it.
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
