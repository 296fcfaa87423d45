/** Reads a photograph from a JPEG file. */

import { Failure } from '../../base/errors.js';
import { segments } from '../../dicom/streams.js';
import { END_MARKER } from '../codecs/bitstream.js';
import { decodeJpeg, headerOf } from '../codecs/jpeg.js';
import { ybrToRgb } from '../codecs/samples.js';
import type { Photograph } from './photograph.js';
import { checkSize, orientationIn, upright } from './pixels.js';

const [SOF_BASELINE, SOF_PROGRESSIVE, SOS, COMMENT] = [0xc0, 0xc2, 0xda, 0xfe];
const APP_EXIF = 0xe1;
/** The application segments that say how to read the colours. */
const ABOUT_COLOUR = /^(JFIF\0|ICC_PROFILE\0|Adobe)/;

/** The stream without Exif, comments and appended pictures, which may say where and by whom it was taken. */
function withoutMetadata(file: Buffer): { stream: Buffer; orientation: number } {
  const kept = [file.subarray(0, 2)];
  let orientation = 1;
  for (const { marker, body, end } of segments(file, 2)) {
    const [start, name] = [end - body.length - 4, body.toString('latin1', 0, 12)];
    if (marker === SOS) {
      const last = file.indexOf(END_MARKER, end);
      if (last < 0) break;
      return { stream: Buffer.concat([...kept, file.subarray(start, last + 2)]), orientation };
    }
    if (marker === APP_EXIF && name.startsWith('Exif\0\0')) orientation = orientationIn(body.subarray(6));
    if ((marker >> 4 !== 0xe && marker !== COMMENT) || ABOUT_COLOUR.test(name)) kept.push(file.subarray(start, end));
  }
  throw new Failure('unreadable', 'it is cut short');
}

export async function fromJpeg(file: Buffer): Promise<Photograph> {
  const { stream, orientation } = withoutMetadata(file);
  const { process, frame } = headerOf(stream);
  const [rows, columns, components] = [frame.readUInt16BE(1), frame.readUInt16BE(3), frame[5]];
  checkSize(rows, columns);
  if (process > SOF_PROGRESSIVE || frame[0] !== 8 || (components !== 1 && components !== 3))
    throw new Failure('invalid', 'This kind of JPEG cannot be attached. Save it as an ordinary RGB JPEG, or as PNG.');
  // Also where the stream is kept, since only decoding shows that it can be viewed.
  const { bytes, colour } = await decodeJpeg(stream);
  const image = { rows, columns, lossy: true };
  const grey = components === 1;
  if (process === SOF_BASELINE && orientation === 1 && colour !== 'RGB')
    return { ...image, photometric: grey ? 'MONOCHROME2' : 'YBR_FULL_422', encapsulated: true, bytes: stream };
  if (!grey && colour !== 'RGB') ybrToRgb(bytes, 8);
  return upright({ ...image, photometric: grey ? 'MONOCHROME2' : 'RGB', encapsulated: false, bytes }, orientation);
}
