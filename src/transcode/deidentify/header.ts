/** Reads the attributes of an instance as they are once it is de-identified, for its DICOMDIR records. */

import { KiB } from '../../base/limits.js';
import type { Dataset } from '../../dicom/dataset.js';
import { DatasetBuilder } from '../../dicom/decode.js';
import { tagOf } from '../../dicom/dictionary.js';
import { walkFile, type DicomFile } from '../../dicom/file.js';
import type { Header } from '../../dicom/header.js';
import { Filter } from './filter.js';
import type { InstanceProfile } from './profile.js';
import { stampOf } from './stamp.js';

/** The sequences that records have keys from. Others, such as contours, can be most of a huge instance. */
const SEQUENCES = [
  'ReferencedImageSequence',
  'ReferencedSeriesSequence',
  'ReferencedImageEvidenceSequence',
  'BlendingSequence',
].map(tagOf);

export async function readDeidentifiedHeader(file: DicomFile, profile: InstanceProfile): Promise<Dataset> {
  const builder = new DatasetBuilder({ policy: file.policy, bulkBytes: 1 * KiB });
  let skipped: Header | undefined;
  const filter = new Filter(profile, {
    element: (header) => (skipped ? 0 : builder.element(header)),
    value: (header, bytes) => skipped ?? builder.value(header, bytes),
    open(kind, header) {
      if (header.depth === 0 && !SEQUENCES.includes(header.tag)) skipped = header;
      if (!skipped) builder.open(kind, header);
    },
    close(kind, header, end) {
      if (!skipped) builder.close(kind, header, end, false);
      if (skipped === header) skipped = undefined;
    },
  });
  await walkFile(file, filter);
  for (const element of stampOf(profile).elements()) builder.dataset.add(element);
  return builder.dataset;
}
