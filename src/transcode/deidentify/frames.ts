/** Plans encapsulated pixel data anew, from frames that have lost their metadata. The pixels are not decoded. */

import { Failure } from '../../base/errors.js';
import type { DicomFile } from '../../dicom/file.js';
import { codecBySignature } from '../../dicom/streams.js';
import { CLEANERS } from './bitstreams.js';
import { codecOf } from '../codecs/catalogue.js';
import { declaredFrames } from '../format.js';
import { basicOffsetTable, ENCAPSULATED_TOTAL_LENGTH, locateFrames } from '../fragments.js';
import type { Edits } from '../rewrite/plan.js';
import { encapsulate } from '../rewrite/refragment.js';
import type { Encapsulated } from '../rewrite/scan.js';
import { FrameBytes, unparsed } from './frame-bytes.js';

export async function cleanFrames(file: DicomFile, { dataset, value }: Encapsulated): Promise<Edits> {
  const located = await locateFrames(file, dataset, value);
  const count = declaredFrames(dataset);
  if (located.length < count) throw new Failure('unreadable', `Pixel data has ${located.length} of ${count} frames`);
  const codec = codecOf(file.syntax);
  const frames = [];
  for (const fragments of located.slice(0, count)) {
    const frame = new FrameBytes(file, fragments);
    // Devices mislabel frames, so the first bytes decide, except where they may be anything.
    const found = codec === 'uncompressed' || codec === 'deflate' ? codec : codecBySignature(await frame.from(0, 8));
    if (!found) throw unparsed('its format is unknown');
    const clean = CLEANERS[found];
    if (clean) await clean(frame);
    else frame.keep(0, frame.length);
    frames.push([frame.kept]);
  }
  const hadOffsetTable = (await basicOffsetTable(file, value)).length > 0;
  return encapsulate(frames, hadOffsetTable).set(ENCAPSULATED_TOTAL_LENGTH, null);
}
